import type { Readable, Writable } from "node:stream";
import type { JSONRPCMessage, Transport } from "@modelcontextprotocol/server";
import { CoatcheckError, limitExceeded } from "../errors.js";
import { isJsonObject, parseJson, stringifyJson } from "../json.js";

export interface LineOptions {
  maxBytes: number;
  /** The configuration key behind `maxBytes`. */
  setting: string;
  maxDepth: number;
  /** Gets each line that is no message, such as a banner. */
  onNoise(line: string): void;
}

/** The levels of JSON-RPC and MCP around a tool's own data. */
export const ENVELOPE_DEPTH = 4;
const NEWLINE = 0x0a;
const EDGE_BYTES = 256;
const ID = String.raw`"id"\s*:\s*(\d+|"[^"\\]*")`;
const SCALAR = String.raw`"(?:jsonrpc|method)"\s*:\s*"[^"]*"`;
const LEADING_ID = new RegExp(String.raw`^\s*\{\s*(?:${SCALAR}\s*,\s*)*${ID}`);
const TRAILING_ID = new RegExp(String.raw`${ID}(?:\s*,\s*${SCALAR})*\s*\}\s*$`);

/**
 * MCP over a pair of streams, one message a line. The SDK's stdio transports round large integers,
 * and close the connection on a long line. This one keeps the digits, and fails only that message.
 */
export class LineTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  private pieces: Buffer[] = [];
  private length = 0;
  private closed = false;
  private markEnded = (): void => {};
  /** Resolves when either side has closed. */
  readonly ended = new Promise<void>((resolve) => {
    this.markEnded = resolve;
  });

  constructor(
    private readonly input: Readable,
    private readonly output: Writable,
    private readonly options: LineOptions,
  ) {}

  async start(): Promise<void> {
    this.input.on("data", (chunk: Buffer) => this.receive(chunk));
    for (const event of ["end", "close", "error"]) this.input.on(event, () => void this.close());
    this.output.on("error", () => void this.close());
  }

  send(message: JSONRPCMessage): Promise<void> {
    return new Promise((resolve, reject) => {
      this.output.write(`${stringifyJson(message)}\n`, (error) => (error ? reject(error) : resolve()));
    });
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.onclose?.();
    this.markEnded();
  }

  private receive(chunk: Buffer): void {
    let start = 0;
    while (!this.closed && start < chunk.length) {
      const newline = chunk.indexOf(NEWLINE, start);
      this.keep(chunk.subarray(start, newline < 0 ? chunk.length : newline));
      if (newline < 0) return;
      this.endLine();
      start = newline + 1;
    }
  }

  /** Of a line that is too long, only the two ends are kept: they hold its ID. */
  private keep(piece: Buffer): void {
    this.pieces.push(piece);
    this.length += piece.length;
    if (this.length <= this.options.maxBytes) return;
    const tail = Buffer.concat(this.pieces.slice(-2)).subarray(-EDGE_BYTES);
    this.pieces = [Buffer.concat(this.pieces, EDGE_BYTES), tail];
  }

  private endLine(): void {
    const { maxBytes, setting, maxDepth, onNoise } = this.options;
    const actual = this.length;
    const line = Buffer.concat(this.pieces).toString("utf8").trim();
    this.pieces = [];
    this.length = 0;
    if (line === "") return;
    let message: unknown;
    try {
      if (actual > maxBytes) {
        throw limitExceeded({
          what: "The message",
          actual,
          limit: maxBytes,
          setting,
          fix: "Move less at once",
        });
      }
      message = parseJson(line, { field: "The message", maxDepth: maxDepth + ENVELOPE_DEPTH });
    } catch (error) {
      if (!(error instanceof CoatcheckError && this.refuse(line, error))) onNoise(line);
      return;
    }
    if (isJsonObject(message) && message.jsonrpc === "2.0") this.onmessage?.(message as JSONRPCMessage);
    else onNoise(line);
  }

  /** Fails the request that an unreadable line belongs to, so that nobody waits for it. */
  private refuse(line: string, { message }: CoatcheckError): boolean {
    const head = line.slice(0, EDGE_BYTES);
    const tail = line.slice(-EDGE_BYTES);
    const id = (LEADING_ID.exec(head) ?? TRAILING_ID.exec(tail))?.[1];
    if (id === undefined || !head.startsWith("{")) return false;
    const failure: JSONRPCMessage = {
      jsonrpc: "2.0",
      id: id.startsWith('"') ? id.slice(1, -1) : Number(id),
      error: { code: -32600, message },
    };
    const isRequest = /"(params|result|error)"\s*:/.exec(head)?.[1] === "params";
    if (isRequest) this.send(failure).catch((error) => this.onerror?.(error));
    else this.onmessage?.(failure);
    return true;
  }
}
