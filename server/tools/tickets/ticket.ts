import type { Artifact } from "../../artifacts/artifact.js";
import { isTextType } from "../../artifacts/mime.js";
import { clip, previewText } from "../../inspect/preview.js";
import { heldText, storedText } from "../../inspect/text-page.js";
import type { CallerStore } from "./store.js";

/** With the clipped fields and the fixed wording, this keeps a ticket under 1,200 characters. */
const PREVIEW_LENGTH = 500;
const VIEWABLE_IMAGE_BYTES = 2 ** 20;
const PASS_ON = "To give the content to a tool, pass this reference as the whole argument value.";

const oneLine = (text: string, length: number): string => clip(text.replace(/[\p{Cc}\s]+/gu, " "), length);

/** Whether a model is shown the image itself beside its ticket. */
export function isViewableImage({ mimeType, sizeBytes }: Artifact): boolean {
  return mimeType.startsWith("image/") && sizeBytes <= VIEWABLE_IMAGE_BYTES;
}

/** The reference, name, type, size and description, on one line. */
export function ticketHeading({ uri, filename, mimeType, sizeBytes, description }: Artifact): string {
  const facts = [oneLine(filename, 100), oneLine(mimeType, 80), `${sizeBytes.toLocaleString("en-US")} bytes`];
  return `${uri} (${facts.filter(Boolean).join(", ")})${description && ` ${oneLine(description, 160)}`}`;
}

/** The ticket: what a model sees in place of the content. `content` saves a read when it is at hand. */
export async function describeArtifact(
  store: CallerStore,
  artifact: Artifact,
  content?: Uint8Array,
): Promise<string> {
  const heading = `Stored as ${ticketHeading(artifact)}`;
  if (!isTextType(artifact.mimeType)) return `${heading}\n${PASS_ON} The tool receives base64.`;
  const source = content
    ? heldText(content, artifact.mimeType)
    : storedText(store.artifacts, store.caller, artifact);
  const pointer = /json|csv|tab-separated/.test(artifact.mimeType) ? " Add #/json/pointer for one part." : "";
  const preview = await previewText(source, PREVIEW_LENGTH);
  return `${heading}\n${PASS_ON}${pointer} To see more, call read_artifact.\nPreview:\n${preview}`;
}
