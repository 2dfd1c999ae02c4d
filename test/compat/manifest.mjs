// A manifest is what a release answered about its own stored data: a line of settings, then a line for each call.
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createFileRegistry, fromBinary, fromJson, toJson } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

const digestIfLong = (_key, value) =>
  typeof value === "string" && value.length > 200 ? `sha256:${hash("sha256", value)}` : value;

/** Calls a server as a program built on that release's protos would, and so sees no field that came later. */
export function releasedClient(folder, url) {
  const protos = createFileRegistry(
    fromBinary(FileDescriptorSetSchema, readFileSync(join(folder, "protos.binpb"))),
  );
  return async ({ as: { token, ...identity }, rpc, request = {} }) => {
    const headers = Object.entries(identity).map(([name, value]) => [`coatcheck-${name}`, value]);
    if (token) headers.push(["authorization", `Bearer ${token}`]);
    const response = await fetch(`${url}/coatcheck.v1.${rpc}`, {
      method: "POST",
      headers: [...headers, ["content-type", "application/json"]],
      body: JSON.stringify(request),
    });
    const body = await response.json();
    if (!response.ok) {
      const detail = body.details?.[0]?.value ?? "";
      const { reason } = fromBinary(
        protos.getMessage("coatcheck.v1.ErrorDetail"),
        Buffer.from(detail, "base64"),
      );
      return { error: `${body.code} ${reason}` };
    }
    const [service, method] = rpc.split("/");
    const { output } = protos
      .getService(`coatcheck.v1.${service}`)
      .methods.find(({ name }) => name === method);
    const known = toJson(output, fromJson(output, body, { ignoreUnknownFields: true }));
    return JSON.parse(JSON.stringify(known, digestIfLong));
  };
}

export function formatManifest({ calls, ...settings }) {
  return [settings, ...calls].map((line) => `${JSON.stringify(line)}\n`).join("");
}

export function readManifest(folder, layout) {
  const lines = readFileSync(join(folder, `${layout}.jsonl`), "utf8")
    .trim()
    .split("\n");
  const [settings, ...calls] = lines.map((line) => JSON.parse(line));
  return { ...settings, calls };
}
