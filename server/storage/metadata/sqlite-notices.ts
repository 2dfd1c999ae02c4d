import type { SqliteFile } from "../sqlite-file.js";
import { createListeners } from "./listeners.js";
import type { MetadataStore, Notice } from "./metadata-store.js";

/** SQLite cannot signal another process, so notices go through a short log that listeners poll. */
export const NOTICES_SCHEMA = `
  CREATE TABLE IF NOT EXISTS notices (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL) STRICT;`;

const POLL_MS = 25;
/** Many polls' worth at the highest rate of writes. */
const KEPT = 20_000;
const TRIM_EVERY = 1000;

export interface SqliteNotices extends Pick<MetadataStore, "subscribe"> {
  /** Call inside the write that the notice is about. */
  append(notice: Notice): void;
  close(): void;
}

export function createSqliteNotices({ db, read }: SqliteFile): SqliteNotices {
  const insert = db.prepare<[string, string]>("INSERT INTO notices (topic, payload) VALUES (?, ?)");
  const trim = db.prepare<[number]>("DELETE FROM notices WHERE seq <= ?");
  const newest = db.prepare<[], number>("SELECT coalesce(max(seq), 0) FROM notices").pluck();
  const since = db.prepare<[number], Notice & { seq: number }>(
    "SELECT * FROM notices WHERE seq > ? ORDER BY seq",
  );
  const listeners = createListeners();
  let seen = 0;
  let timer: NodeJS.Timeout | undefined;

  function catchUp(): void {
    if (listeners.isEmpty()) {
      seen = newest.get() as number;
      return;
    }
    for (const notice of since.all(seen)) {
      if (notice.seq !== seen + 1) listeners.loseAll();
      seen = notice.seq;
      listeners.deliver(notice);
    }
  }

  function stopPolling(): void {
    clearInterval(timer);
    timer = undefined;
  }

  function poll(): void {
    if (listeners.isEmpty()) stopPolling();
    else read(catchUp).catch(listeners.loseAll);
  }

  return {
    append({ topic, payload }) {
      const seq = Number(insert.run(topic, payload).lastInsertRowid);
      if (seq % TRIM_EVERY === 0) trim.run(seq - KEPT);
    },
    subscribe: (topic, listener) =>
      read(() => {
        catchUp();
        timer ??= setInterval(poll, POLL_MS).unref();
        return listeners.add(topic, listener);
      }),
    close() {
      stopPolling();
      listeners.loseAll();
    },
  };
}
