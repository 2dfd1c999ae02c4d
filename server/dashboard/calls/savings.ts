import type { AuditRecord } from "../client.js";

/** The usual rule of thumb. Tables and base64 take more tokens than this gives. */
export const BYTES_PER_TOKEN = 4;
/** The longest ticket, which the model did see. */
const TICKET_BYTES = 1200;

export interface Savings {
  /** Results that the model did not have to read. */
  stored: number;
  /** Arguments that the model did not have to write. */
  redeemed: number;
}

/** Built-in tools count as nothing: they carry content to and from the model, or run steps that count already. */
export function savingsOf({ server, inputs, outputs, errorCode }: AuditRecord): Savings {
  if (!server) return { stored: 0, redeemed: 0 };
  return {
    stored: outputs.reduce((sum, { sizeBytes }) => sum + Math.max(0, sizeBytes - TICKET_BYTES), 0),
    redeemed: errorCode ? 0 : inputs.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
  };
}

export function savedBytes(call: AuditRecord): number {
  const { stored, redeemed } = savingsOf(call);
  return stored + redeemed;
}
