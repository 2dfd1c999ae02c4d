import { createFileRegistry, type DescFile, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { DESCRIPTOR_IMAGE } from "../../../gen/ts/descriptor-image.js";

const registry = createFileRegistry(
  fromBinary(FileDescriptorSetSchema, Buffer.from(DESCRIPTOR_IMAGE, "base64")),
);

export function fileNamed(name: string): DescFile | undefined {
  return registry.getFile(name);
}

/** The file that declares a type or a service, or a method, field or value in one. */
export function fileOfSymbol(symbol: string): DescFile | undefined {
  const declared = registry.get(symbol);
  if (declared) return declared.file;
  const dot = symbol.lastIndexOf(".");
  const parent = registry.get(symbol.slice(0, dot));
  let members: Array<{ name: string }> = [];
  if (parent?.kind === "service") members = parent.methods;
  if (parent?.kind === "message") members = [...parent.fields, ...parent.oneofs];
  if (parent?.kind === "enum") members = parent.values;
  return members.some(({ name }) => name === symbol.slice(dot + 1)) ? parent?.file : undefined;
}

/** A file and all that it imports, encoded, with the file first. */
export function encodeWithImports(file: DescFile): Uint8Array[] {
  const files = new Set([file]);
  for (const { dependencies } of files) for (const dependency of dependencies) files.add(dependency);
  return [...files].map(({ proto }) => toBinary(FileDescriptorProtoSchema, proto));
}
