import { useRef } from "preact/hooks";
import type { AuditRecord } from "../client.js";
import { type Loaded, useLoad } from "../state/load.js";

const MAX_CALLS = 1000;
/** A record is written when its call ends but ordered by its start, so a refresh reads on past known ones. */
const OVERLAP = 50;
/** All are read again this often, for the call that outlasted even more than those. */
const FULL_READ_MS = 60_000;

/** The latest calls, newest first, kept up to date by reading little more than what is new. */
export function useRecentCalls(): Loaded<AuditRecord[]> {
  const last = useRef({ calls: [] as AuditRecord[], fullReadTime: 0 });
  return useLoad(
    async ({ client, signal }) => {
      const isFull = Date.now() - last.current.fullReadTime > FULL_READ_MS;
      const known = new Map(isFull ? [] : last.current.calls.map((call) => [call.callId, call]));
      let [read, repeated] = [0, 0];
      for await (const call of client.tools.audit({ signal, pageSize: isFull ? MAX_CALLS : OVERLAP })) {
        if (known.has(call.callId)) repeated++;
        known.set(call.callId, call);
        if (++read === MAX_CALLS || repeated === OVERLAP) break;
      }
      const calls = [...known.values()].sort((a, b) => +b.startTime - +a.startTime).slice(0, MAX_CALLS);
      last.current = { calls, fullReadTime: isFull ? Date.now() : last.current.fullReadTime };
      return calls;
    },
    [],
    { live: true },
  );
}
