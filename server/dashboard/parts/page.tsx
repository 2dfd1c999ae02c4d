import type { ComponentChildren, JSX } from "preact";
import { useEffect } from "preact/hooks";
import { revealed } from "../format.js";

interface SectionProps {
  title: string;
  note?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function Page({ title, note, actions, children }: SectionProps): JSX.Element {
  useEffect(() => {
    document.title = `${revealed(title)} · Coatcheck`;
  }, [title]);
  return (
    <>
      <header class="page-head">
        <div>
          <h1>{revealed(title)}</h1>
          <p class="muted">{note}</p>
        </div>
        <div class="row">{actions}</div>
      </header>
      {children}
    </>
  );
}

export function Card({ title, note, actions, children }: SectionProps): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        <span class="muted">{note}</span>
        <div class="row">{actions}</div>
      </header>
      {children}
    </section>
  );
}

export function Stat(props: { label: string; value?: string; children?: ComponentChildren }): JSX.Element {
  return (
    <section class="stat" aria-label={props.label}>
      <h2>{props.label}</h2>
      <strong>{props.value ?? "–"}</strong>
      <p>{props.children}</p>
    </section>
  );
}
