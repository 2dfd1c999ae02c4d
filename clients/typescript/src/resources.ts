import type {
  ResourceContent as ContentMessage,
  Resource as ResourceMessage,
  ResourceTemplate as TemplateMessage,
} from "../../../gen/ts/coatcheck/v1/resource_service_pb.js";
import { type Artifact, toArtifact } from "./artifact.js";
import type { Connection } from "./connection.js";
import { fromJsonField } from "./fields.js";
import type { JsonObject } from "./json.js";
import type { CallOptions } from "./options.js";
import { type PageOptions, pages } from "./pages.js";
import { type WatchOptions, watchMessages } from "./watch.js";

interface Described {
  name: string;
  title: string;
  description: string;
  mimeType: string;
  /** The configured server that offers it. Empty for artifacts. */
  server: string;
  annotations: JsonObject | undefined;
  meta: JsonObject | undefined;
}

export interface Resource extends Described {
  uri: string;
  sizeBytes: number | undefined;
}

export interface ResourceTemplate extends Described {
  uriTemplate: string;
}

/** Has either `text` or `blob`. */
export interface ResourceContent {
  uri: string;
  mimeType: string;
  text?: string;
  blob?: Uint8Array;
  meta: JsonObject | undefined;
}

export interface ResourceRead {
  contents: ResourceContent[];
  /** What was stored for the tickets. */
  artifacts: Artifact[];
  /** The upstream has reported no change, and was not asked. */
  cached: boolean;
  meta: JsonObject | undefined;
}

export type ResourceEvent = { kind: "updated"; uri: string } | { kind: "list_changed" };

export interface CompletionQuery {
  argument: string;
  /** What has been typed so far. */
  value?: string;
  /** The other arguments that are already chosen. */
  chosen?: Record<string, string>;
}

export interface Completion {
  values: string[];
  hasMore: boolean;
}

export interface ServerListOptions extends PageOptions {
  /** Only this server's. */
  server?: string;
}

export interface ReadResourceOptions extends CallOptions {
  /** Asks the upstream even if its last answer is cached. */
  refresh?: boolean;
}

export interface WatchResourcesOptions extends WatchOptions {
  /** Watches the lists as well as the URIs. With no URIs, they always are. */
  listChanges?: boolean;
}

export interface ResourcesApi {
  /**
   * Each upstream's resources, then the caller's newest artifacts.
   *
   * @example
   * for await (const { uri, name } of client.resources.list({ server: "docs" })) console.log(uri, name);
   */
  list(options?: ServerListOptions): AsyncGenerator<Resource, void>;
  templates(options?: ServerListOptions): AsyncGenerator<ResourceTemplate, void>;
  /**
   * Reads a resource, a link or a filled-in template. What is large or binary is stored, and gets a ticket.
   *
   * @example
   * const { contents, artifacts } = await client.resources.read("file:///reports/q1.csv");
   */
  read(uri: string, options?: ReadResourceOptions): Promise<ResourceRead>;
  /** Suggests values for one variable of a template. */
  complete(uriTemplate: string, query: CompletionQuery, options?: CallOptions): Promise<Completion>;
  /**
   * Changes to these resources, until the loop is left. The client's default deadline does not apply.
   *
   * @example
   * for await (const event of client.resources.watch(["file:///reports/q1.csv"])) console.log(event);
   */
  watch(uris?: string[], options?: WatchResourcesOptions): AsyncGenerator<ResourceEvent, void>;
}

function described(message: ResourceMessage | TemplateMessage): Described {
  const { name, title, description, mimeType, server, annotationsJson, metaJson } = message;
  return {
    name,
    title,
    description,
    mimeType,
    server,
    annotations: fromJsonField(annotationsJson),
    meta: fromJsonField(metaJson),
  };
}

function toContent({ uri, mimeType, body, metaJson }: ContentMessage): ResourceContent {
  return { uri, mimeType, [body.case ?? "text"]: body.value ?? "", meta: fromJsonField(metaJson) };
}

export function createResourcesApi(connection: Connection): ResourcesApi {
  const { call, required } = connection;
  const { resources } = connection.rpc;
  return {
    async *list(options) {
      for await (const page of pages(
        connection,
        resources.listResources,
        { server: options?.server },
        options,
      )) {
        for (const resource of page.resources) {
          const sizeBytes = resource.sizeBytes === undefined ? undefined : Number(resource.sizeBytes);
          yield { uri: resource.uri, ...described(resource), sizeBytes };
        }
      }
    },
    async *templates(options) {
      const request = { server: options?.server };
      for await (const { templates } of pages(
        connection,
        resources.listResourceTemplates,
        request,
        options,
      )) {
        for (const template of templates) yield { uriTemplate: template.uriTemplate, ...described(template) };
      }
    },
    async read(uri, options) {
      const answer = await call(options, (c) =>
        resources.readResource({ uri, refresh: options?.refresh }, c),
      );
      return {
        contents: answer.contents.map(toContent),
        artifacts: answer.artifacts.map(toArtifact),
        cached: answer.cached,
        meta: fromJsonField(answer.metaJson),
      };
    },
    async complete(uriTemplate, query, options) {
      const answer = await call(options, (c) =>
        resources.completeResourceTemplate({ uriTemplate, query }, c),
      );
      const { values, hasMore } = required(answer.completion);
      return { values, hasMore };
    },
    async *watch(uris = [], options = {}) {
      const request = { uris, listChanges: options.listChanges };
      for await (const { event } of watchMessages(connection, options, (c) =>
        resources.watchResources(request, c),
      )) {
        if (event.case === "updatedUri") yield { kind: "updated", uri: event.value };
        else if (event.case === "listChanged") yield { kind: "list_changed" };
      }
    },
  };
}
