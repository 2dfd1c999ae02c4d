import { type Kind, on, parentOf, type Scene } from "./operation.js";
import { nameIn, ownerIn } from "./state.js";

const WORKSPACE = "\\w+/workspace/\\w+";
const FILE = `${WORKSPACE}/files/\\w+/\\w+`;
const CHECKPOINT = `${WORKSPACE}/checkpoint/\\w+`;
const FILLED = ["create workspace", "write files"];
/** More than one commit takes, so that a change to their folder is built as a draft. */
const FILES_IN_FOLDER = 36;

const workspaceIn = (key: string) => key.split("/")[2];
const hasRoom = (key: string, { state }: Scene) =>
  state.matching(`\\w+/workspace/${workspaceIn(key)}/files/.+`).length < 2 * FILES_IN_FOLDER;

const transfer = (verb: "cp" | "mv") =>
  on(FILE, FILLED, (file, scene) => {
    const [from, to] = [parentOf(file, 1), `${parentOf(file, 2)}/${scene.name()}`];
    return (
      (verb === "mv" || hasRoom(file, scene)) && {
        leases: true,
        repeatable: true,
        run: ({ workspaces }, options) =>
          workspaces[verb](workspaceIn(file), nameIn(from), nameIn(to), options),
        effects: [(state) => [state.copy(from, to), verb === "mv" && state.remove(from)]],
      }
    );
  });

export const WORKSPACE_KINDS: Record<string, Kind> = {
  "create workspace": {
    plan(scene) {
      const key = `${scene.owner()}/workspace/${scene.name()}`;
      return (
        scene.state.matching(WORKSPACE).length === 0 && {
          key,
          repeatable: true,
          run: ({ workspaces }, options) =>
            workspaces.create(nameIn(key), { ...options, scope: ownerIn(key) }),
          effects: [(state) => state.set(key, "")],
        }
      );
    },
  },
  "update workspace": on(WORKSPACE, ["create workspace"], (key, { name }) => {
    const description = name();
    return {
      repeatable: true,
      run: ({ workspaces }) => workspaces.update(nameIn(key), { description }),
      effects: [(state) => state.set(key, description)],
    };
  }),
  "write files": on(WORKSPACE, ["create workspace"], (key, scene) => {
    const folder = scene.name();
    const files = Array.from({ length: FILES_IN_FOLDER }, (_, at) => ({
      path: `${folder}/f${at}`,
      content: scene.content(at === 0 ? 40_000 : 30),
    }));
    const items = files.map(({ path, content }) => ({ path, content: content.text }));
    return (
      hasRoom(key, scene) && {
        run: ({ workspaces }) => workspaces.writeMany(nameIn(key), items),
        effects: files.map(
          ({ path, content }) =>
            (state) =>
              state.set(`${key}/files/${path}`, content),
        ),
      }
    );
  }),
  "write file": on(WORKSPACE, ["create workspace"], (key, scene) => {
    const [path, content] = [`${scene.name()}/f`, scene.content(40_000)];
    return (
      hasRoom(key, scene) && {
        repeatable: true,
        run: ({ workspaces }, options) => workspaces.write(nameIn(key), path, content.text, options),
        effects: [(state) => state.set(`${key}/files/${path}`, content)],
      }
    );
  }),
  "rewrite file": on(FILE, FILLED, (key, scene) => {
    const content = scene.content();
    return {
      repeatable: true,
      run: ({ workspaces }, options) =>
        workspaces.write(workspaceIn(key), key.split("/files/")[1], content.text, options),
      effects: [(state) => state.set(key, content)],
    };
  }),
  "copy folder": transfer("cp"),
  "move folder": transfer("mv"),
  "remove folder": on(FILE, FILLED, (file) => ({
    leases: true,
    repeatable: true,
    run: ({ workspaces }, options) =>
      workspaces.rm(workspaceIn(file), nameIn(parentOf(file, 1)), { ...options, recursive: true }),
    effects: [(state) => state.remove(parentOf(file, 1))],
  })),
  "checkpoint workspace": on(WORKSPACE, FILLED, (key, { state, name }) => {
    const checkpoint = `${key}/checkpoint/${name()}`;
    return (
      state.matching(CHECKPOINT).length < 2 && {
        run: ({ checkpoints }) =>
          checkpoints.create({ workspace: nameIn(key) }, { name: nameIn(checkpoint) }),
        effects: [(state) => state.set(checkpoint, "").copy(`${key}/files`, checkpoint)],
      }
    );
  }),
  "restore workspace": on(CHECKPOINT, [...FILLED, "checkpoint workspace", "rewrite file"], (key) => {
    const files = `${parentOf(key, 2)}/files`;
    return {
      repeatable: true,
      run: ({ checkpoints }) => checkpoints.restore({ workspace: workspaceIn(key) }, nameIn(key)),
      effects: [(state) => [state.remove(files), state.copy(key, files), state.delete(files)]],
    };
  }),
  "drop workspace checkpoint": on(
    CHECKPOINT,
    [...FILLED, "checkpoint workspace", "remove folder"],
    (key) => ({
      run: ({ checkpoints }) => checkpoints.delete({ workspace: workspaceIn(key) }, nameIn(key)),
      effects: [(state) => state.remove(key)],
    }),
  ),
  "destroy workspace": on(CHECKPOINT, [...FILLED, "checkpoint workspace"], (key) => ({
    run: ({ workspaces }) => workspaces.destroy(workspaceIn(key)),
    effects: [(state) => state.remove(parentOf(key, 2))],
  })),
};
