// Load from a second process. Every answer is counted, so a server that fails fast does not look fast.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { create, toBinary } from "@bufbuild/protobuf";

export const AT_A_TIME = 64;
const SECONDS_EACH = 2;

const HTTP1 = (atATime) => ["--h1", `--clients=${atATime}`];
const HTTP2 = (atATime) => ["--clients=1", `--max-concurrent-streams=${atATime}`];

async function h2load(args, count, answerBytes) {
  const { stdout } = await promisify(execFile)("h2load", [`--requests=${count}`, ...args], {
    timeout: 120_000,
  }).catch((error) => {
    if (error.code !== "ENOENT") throw error;
    throw new Error("This needs h2load on PATH. Debian has it in nghttp2-client.");
  });
  const figure = (pattern) => Number(pattern.exec(stdout)?.[1]);
  // A gRPC error has status 200 too, but no message.
  if (figure(/(\d+) 2xx/) !== count || !(figure(/\((\d+)\) data/) >= count * answerBytes))
    throw new Error(`Some calls failed:\n${stdout}`);
  return figure(/([\d.]+) req\/s/);
}

/** Turns a run of `count` calls into a measurement that lasts about as long whatever the rate. */
export function paced(run, atATime = AT_A_TIME) {
  let count = 2 * atATime;
  let isCalibrated = false;
  async function once() {
    const rate = await run(count);
    count = Math.max(2 * atATime, Math.ceil(rate * SECONDS_EACH));
    return rate;
  }
  return async () => {
    if (!isCalibrated) await once();
    isCalibrated = true;
    return once();
  };
}

/** Returns a measurement of calls a second. `answerBytes` is the least that a right answer holds. */
export function rpcLoad(bench, { url, protocol, method, message, atATime = AT_A_TIME, answerBytes }) {
  const body = toBinary(method.input, create(method.input, message));
  const envelope = Buffer.alloc(5);
  envelope.writeUInt32BE(body.length, 1);
  const [transport, type, parts] =
    protocol === "grpc" ? [HTTP2, "grpc", [envelope, body]] : [HTTP1, "proto", [body]];
  const args = [
    ...transport(atATime),
    `--header=content-type: application/${type}`,
    `--data=${bench.file(Buffer.concat(parts))}`,
    `${url}/${method.parent.typeName}/${method.name}`,
  ];
  return paced((count) => h2load(args, count, answerBytes), atATime);
}

/** The same for GET requests, which go through `urls` in turn. */
export function httpLoad(bench, { urls, atATime = AT_A_TIME, answerBytes }) {
  const args = [...HTTP1(atATime), `--input-file=${bench.file(urls.join("\n"))}`];
  return paced((count) => h2load(args, count, answerBytes), atATime);
}
