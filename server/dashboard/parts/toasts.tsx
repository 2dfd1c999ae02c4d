import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

const SHOWN_MS = 5000;

interface Toast {
  text: string;
  isError: boolean;
}

const toasts = new EventTarget();

/** An error stays until it is dismissed. */
export function toast(text: string, { isError = false }: { isError?: boolean } = {}): void {
  toasts.dispatchEvent(new CustomEvent<Toast>("toast", { detail: { text, isError } }));
}

export async function copyText(text: string, what: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    toast(`Copied the ${what}.`);
  } catch {
    // Plain HTTP beyond loopback has no clipboard.
    toast(`The browser did not allow copying. The ${what} is ${text}`, { isError: true });
  }
}

export function Toasts(): JSX.Element {
  const [shown, setShown] = useState<Toast[]>([]);
  const dismiss = (gone: Toast): void => setShown((all) => all.filter((each) => each !== gone));
  useLayoutEffect(() => {
    function add(event: Event): void {
      const { detail } = event as CustomEvent<Toast>;
      setShown((all) => [...all.filter(({ isError }) => isError), detail]);
      if (!detail.isError) setTimeout(() => dismiss(detail), SHOWN_MS);
    }
    toasts.addEventListener("toast", add);
    return () => toasts.removeEventListener("toast", add);
  }, []);
  return (
    <div class="toasts" role="status">
      {shown.map((each) => (
        <div key={each} class={each.isError ? "toast bad" : "toast"}>
          <span>{each.text}</span>
          {each.isError && (
            <button type="button" onClick={() => dismiss(each)}>
              Dismiss
            </button>
          )}
        </div>
      ))}
    </div>
  );
}
