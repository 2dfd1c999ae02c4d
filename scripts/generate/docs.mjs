// Rewrites docs/api.md and docs/api/ from the protos and their comments.
import { execFileSync } from "node:child_process";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { createFileRegistry, fromBinary, ScalarType } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { getComments } from "@bufbuild/protoplugin";

const PACKAGE = "coatcheck.v1.";
const NOTICE = "<!-- Generated from proto/ by `npm run generate`. -->";
const STREAMS = { unary: ["", ""], server_streaming: ["", "stream "], client_streaming: ["stream ", ""] };

const image = execFileSync("buf", ["build", "--as-file-descriptor-set", "-o", "-"], {
  shell: process.platform === "win32",
  maxBuffer: 2 ** 26,
});
const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, image));
const isOurs = (type) => type.typeName.startsWith(PACKAGE);
const services = [...registry].filter((type) => type.kind === "service" && isOurs(type));

const commentOn = (desc) => (getComments(desc).leading ?? "").replace(/^ /gm, "").trim();
const inCell = (text) => text.replace(/\s+/g, " ").replaceAll("|", "\\|");
const firstSentence = (desc) => inCell(commentOn(desc).split(/(?<=\.)\s/)[0]);
const pageOf = (service) => `${service.name.replace(/(?<=.)[A-Z]/g, "-$&").toLowerCase()}.md`;
const linkTo = (type) => (isOurs(type) ? `[${type.name}](#${type.name.toLowerCase()})` : type.name);
const table = (head, rows) =>
  [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
const page = (...parts) => `${[NOTICE, ...parts].filter(Boolean).join("\n\n")}\n`;

function typeOf(field) {
  const named = field.message ?? field.enum;
  const type = named ? linkTo(named) : ScalarType[field.scalar].toLowerCase();
  if (field.fieldKind === "map") return `map of ${type}`;
  if (field.fieldKind === "list") return `repeated ${type}`;
  return field.oneof ? `${type}, one of \`${field.oneof.name}\`` : type;
}

function describeType(type) {
  const rows =
    type.kind === "enum"
      ? type.values.map((value) => [`\`${value.name}\``, value.number, inCell(commentOn(value))])
      : type.fields.map((field) => [`\`${field.name}\``, typeOf(field), inCell(commentOn(field))]);
  const head = type.kind === "enum" ? ["value", "number", "meaning"] : ["field", "type", "meaning"];
  return [`### ${type.name}`, commentOn(type), rows.length > 0 ? table(head, rows) : "It has no fields."];
}

/** The types, and all that their fields lead to. */
function withReachable(roots) {
  const types = new Set(roots.filter(isOurs));
  for (const type of types) {
    for (const named of (type.fields ?? []).map((field) => field.message ?? field.enum))
      if (named && isOurs(named)) types.add(named);
  }
  return [...types];
}

function describeMethod(method) {
  const [sent, received] = STREAMS[method.methodKind];
  return [
    `### ${method.name}`,
    `${sent}${linkTo(method.input)} → ${received}${linkTo(method.output)}`,
    commentOn(method),
  ];
}

rmSync("docs/api", { recursive: true, force: true });
mkdirSync("docs/api");
for (const service of services) {
  const types = withReachable(service.methods.flatMap(({ input, output }) => [input, output]));
  const parts = [
    `# ${service.typeName}`,
    commentOn(service),
    "## RPCs",
    ...service.methods.flatMap(describeMethod),
  ];
  writeFileSync(`docs/api/${pageOf(service)}`, page(...parts, "## Messages", ...types.flatMap(describeType)));
}
writeFileSync(
  "docs/api.md",
  page(
    "# API",
    "One port serves these services over gRPC, gRPC-Web and Connect, with reflection. [HTTP](http.md) shows how to call them with curl and grpcurl.",
    table(
      ["service", "RPCs", "for"],
      services.map((service) => [
        `[${service.name}](api/${pageOf(service)})`,
        service.methods.length,
        firstSentence(service),
      ]),
    ),
    "## Errors",
    ...withReachable([registry.getMessage(`${PACKAGE}ErrorDetail`)]).flatMap(describeType),
  ),
);
