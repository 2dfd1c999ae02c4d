// The baseline for bulk bytes: POST hashes, writes and syncs one file, and GET serves it.
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream, statSync } from "node:fs";
import { createServer } from "node:http";
import { pipeline } from "node:stream/promises";

const path = process.argv[2];

const server = createServer(async (request, response) => {
  if (request.method === "GET") {
    response.writeHead(200, { "content-length": statSync(path).size });
    return pipeline(createReadStream(path), response);
  }
  const hash = createHash("sha256");
  request.on("data", (chunk) => hash.update(chunk));
  await pipeline(request, createWriteStream(path, { flush: true }));
  response.end(hash.digest("hex"));
});
server.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
