import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Client } from "../client.js";
import { formatBytes, messageOf, revealed } from "../format.js";
import { Icon } from "../parts/icon.js";
import { toast } from "../parts/toasts.js";
import { useConnection, useMayWrite } from "../state/connection.js";
import { announceChange } from "../state/load.js";

/** One after another, and one that fails does not stop the rest. */
async function upload(client: Client, files: File[]): Promise<void> {
  for (const file of files) {
    const name = revealed(file.name);
    try {
      toast(`Uploading ${name} (${formatBytes(file.size)})…`);
      const { uri } = await client.put(file, { filename: file.name });
      toast(`Stored ${name} as ${uri}`);
      announceChange();
    } catch (error) {
      toast(`${name} was not stored. ${messageOf(error)}`, { isError: true });
    }
  }
}

export function UploadButton(): JSX.Element | null {
  const { client } = useConnection();
  const input = useRef<HTMLInputElement>(null);
  if (!useMayWrite()) return null;
  function onChange({ currentTarget: picker }: { currentTarget: HTMLInputElement }): void {
    void upload(client, [...(picker.files ?? [])]);
    picker.value = "";
  }
  return (
    <>
      <input ref={input} type="file" multiple hidden onChange={onChange} />
      <button type="button" class="primary" onClick={() => input.current?.click()}>
        <Icon name="upload" />
        Upload
      </button>
    </>
  );
}

function droppedFiles({ items }: DataTransfer): File[] {
  return [...items].flatMap((item) => {
    const file = item.getAsFile();
    if (!file || !item.webkitGetAsEntry()?.isDirectory) return file ?? [];
    toast(`${revealed(file.name)} is a folder. Drop its files, or use coatcheck workspace push.`, {
      isError: true,
    });
    return [];
  });
}

/** Makes the whole window take files. */
export function DropZone(): JSX.Element | null {
  const { client } = useConnection();
  // Each element that the pointer crosses is entered before the last one is left.
  const [depth, setDepth] = useState(0);
  useLayoutEffect(() => {
    const controller = new AbortController();
    function on(
      type: `drag${"enter" | "leave" | "over"}` | "drop",
      handle?: (data: DataTransfer) => void,
    ): void {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        handle?.(event.dataTransfer);
      };
      addEventListener(type, listener, { signal: controller.signal });
    }
    on("dragenter", () => setDepth((count) => count + 1));
    on("dragleave", () => setDepth((count) => Math.max(0, count - 1)));
    on("dragover");
    on("drop", (data) => {
      setDepth(0);
      void upload(client, droppedFiles(data));
    });
    return () => controller.abort();
  }, [client]);
  return depth > 0 ? <div class="drop">Drop to check in</div> : null;
}
