import { BRIEF } from "./observe.js";
import { type Kind, on, parentOf, type Scene } from "./operation.js";
import { Content, nameIn, ownerIn, type State } from "./state.js";

const ARTIFACT = "\\w+/artifact/\\w+";
const CHECKPOINT = `${ARTIFACT}/checkpoint/\\w+`;
const UPLOAD = "\\w+/upload/\\w+";
const PART_BYTES = 150_000;

/** The state stays small, so that all of it can be looked at after every fault. */
const hasRoom = ({ state }: Scene) => state.matching(ARTIFACT).length < 8;

const put = (size?: number): Kind => ({
  plan(scene) {
    const key = `${scene.owner()}/artifact/${scene.name()}`;
    const content = scene.content(size);
    return (
      hasRoom(scene) && {
        key,
        makes: key,
        repeatable: true,
        run: (client, options) =>
          client.put(content.text, { ...options, filename: nameIn(key), scope: ownerIn(key) }),
        effects: [(state) => state.push(key, content)],
      }
    );
  },
});

const edit = (plan: (id: string, before: string, scene: Scene) => { run; content: Content }) =>
  on(ARTIFACT, ["put", "replace", "replace"], (key, scene) => {
    const { run, content } = plan(scene.ids.get(key), scene.state.current(key).text, scene);
    return { run, repeatable: true, effects: [(state) => state.push(key, content)] };
  });

const copy = (across: boolean) =>
  on(ARTIFACT, ["put"], (key, scene) => {
    const scope = across ? "user" : ownerIn(key);
    const makes = `${scope}/artifact/${scene.name()}`;
    const original = scene.state.current(key);
    const content = scope === ownerIn(key) ? original : new Content(original.text);
    const description = scene.state.get(key);
    return (
      hasRoom(scene) && {
        makes,
        repeatable: true,
        run: (client, options) =>
          client.copy(scene.ids.get(key), { ...options, filename: nameIn(makes), scope }),
        effects: [(state) => [state.push(makes, content), state.set(makes, description)]],
      }
    );
  });

/** Content that changes its owner is copied, once however often the artifact holds it. */
function promote(state: State, from: string, to: string) {
  const copies = new Map(
    [...state.values()].map((held) => [held, held.text ? new Content(held.text) : held]),
  );
  for (const [key, held] of state.tree(from)) state.set(to + key.slice(from.length), copies.get(held));
  state.remove(from);
}

const sendPart = on(UPLOAD, ["begin upload"], (key, { state, ids, uploads }) => {
  const number = [2, 1].find((at) => !state.has(`${key}/part/${at}`)) ?? 1;
  const content = Buffer.from(uploads.get(key).text).subarray((number - 1) * PART_BYTES, number * PART_BYTES);
  return {
    repeatable: true,
    run: (client) => client.rpc.transfers.uploadPart({ uploadId: ids.get(key), number, content }),
    effects: [(state) => state.set(`${key}/part/${number}`, String(content.length))],
  };
});

export const ARTIFACT_KINDS: Record<string, Kind> = {
  put: put(300_000),
  "put inline": put(500),
  "put any size": put(),
  "put that expires": {
    plan: (scene) => {
      const { text } = scene.content();
      const run = (client) => client.put(text, { filename: BRIEF, scope: "user", ttlMs: 1 });
      return { key: "user", run, repeatable: true, effects: [() => {}] };
    },
  },
  "batch put": {
    plan(scene) {
      const scope = scene.owner();
      const items = [900, 40_000, 20].map((size) => ({ name: scene.name(), content: scene.content(size) }));
      return (
        hasRoom(scene) && {
          key: scope,
          repeatable: true,
          async run(client) {
            const results = await client.putMany(
              items.map(({ name, content }) => ({
                filename: name,
                requestId: name,
                scope,
                content: content.text,
              })),
            );
            for (const { artifact } of results)
              if (artifact) scene.ids.set(`${scope}/artifact/${artifact.filename}`, artifact.id);
            return results;
          },
          effects: items.map(
            ({ name, content }) =>
              (state) =>
                state.push(`${scope}/artifact/${name}`, content),
          ),
        }
      );
    },
  },
  replace: edit((id, _, scene) => {
    const content = scene.content();
    return { content, run: (client, options) => client.replace(id, content.text, options) };
  }),
  append: edit((id, before, scene) => {
    const added = scene.content().text.slice(1, 50_000);
    return {
      content: new Content(before + added),
      run: (client, options) => client.append(id, added, options),
    };
  }),
  patch: edit((id, before, scene) => {
    const patch = { oldText: "<", newText: `<${scene.name()}` };
    const content = new Content(before.replace(patch.oldText, patch.newText));
    return { content, run: (client, options) => client.patch(id, patch, options) };
  }),
  update: on(ARTIFACT, ["put"], (key, { ids, name }) => {
    const description = name();
    return {
      repeatable: true,
      run: (client, options) => client.update(ids.get(key), { ...options, description, ttlMs: 36e8 }),
      effects: [(state) => state.set(key, description)],
    };
  }),
  copy: copy(false),
  "copy to the user": copy(true),
  promote: on("session/artifact/\\w+", ["put", "checkpoint artifact", "replace"], (key, { ids }) => {
    const makes = key.replace("session", "user");
    return {
      makes,
      repeatable: true,
      run: (client) => client.promote(ids.get(key)),
      effects: [(state) => promote(state, key, makes)],
    };
  }),
  delete: on(ARTIFACT, ["put", "replace"], (key, { ids }) => ({
    repeatable: true,
    run: (client, options) => client.delete(ids.get(key), options),
    effects: [(state) => state.remove(key)],
  })),
  "batch delete": on(ARTIFACT, ["batch put"], (key, { state, ids }) => {
    const keys = state.matching(`${ownerIn(key)}/artifact/\\w+`).slice(0, 3);
    const left = () => keys.map((each) => ids.get(each));
    return {
      // What an earlier try deleted is not found.
      run: async (client) =>
        (await client.deleteMany(left())).map((result, at) => (state.has(keys[at]) ? result : {})),
      effects: keys.map((each) => (state) => state.remove(each)),
    };
  }),
  "checkpoint artifact": on(ARTIFACT, ["put"], (key, { state, ids, name }) => {
    const checkpoint = `${key}/checkpoint/${name()}`;
    return (
      state.matching(`${key}/checkpoint/\\w+`).length < 2 && {
        run: (client) => client.checkpoints.create({ artifact: ids.get(key) }, { name: nameIn(checkpoint) }),
        effects: [(state) => state.set(checkpoint, state.current(key))],
      }
    );
  }),
  "restore artifact": on(
    CHECKPOINT,
    ["put", "checkpoint artifact", "replace", "replace"],
    (key, { ids }) => ({
      run: (client) => client.checkpoints.restore({ artifact: ids.get(parentOf(key, 2)) }, nameIn(key)),
      effects: [(state) => state.push(parentOf(key, 2), state.get(key) as Content)],
    }),
  ),
  "drop artifact checkpoint": on(CHECKPOINT, ["put", "checkpoint artifact"], (key, { ids }) => ({
    run: (client) => client.checkpoints.delete({ artifact: ids.get(parentOf(key, 2)) }, nameIn(key)),
    effects: [(state) => state.remove(key)],
  })),
  "begin upload": {
    plan(scene) {
      const key = `${scene.owner()}/upload/${scene.name()}`;
      if (scene.state.matching(UPLOAD).length > 0) return;
      const sizeBytes = 2 * PART_BYTES - 7;
      scene.uploads.clear();
      scene.uploads.set(key, scene.content(sizeBytes));
      const spec = { filename: nameIn(key), scope: ownerIn(key), sizeBytes, partSizeBytes: PART_BYTES };
      return {
        key,
        makes: key,
        run: (client) => client.uploads.begin(spec),
        effects: [(state) => state.set(key, "")],
      };
    },
  },
  "send part": sendPart,
  "send another part": sendPart,
  "complete upload": on(
    UPLOAD,
    ["begin upload", "send part", "send part"],
    (key, { state, ids, uploads }) => {
      const makes = key.replace("upload", "artifact");
      return (
        state.has(`${key}/part/1`) && {
          makes,
          repeatable: true,
          run: (client) => client.uploads.complete(ids.get(key)),
          effects: [(state) => [state.remove(key), state.push(makes, uploads.get(key))]],
        }
      );
    },
  ),
  "abort upload": on(`${UPLOAD}/part/1`, ["begin upload", "send part", "send part"], (part, { ids }) => ({
    run: (client) => client.uploads.abort(ids.get(parentOf(part, 2))),
    effects: [(state) => state.remove(parentOf(part, 2))],
  })),
};
