// The floor for a server on node:http2: it sends one Buffer. Arguments: its port, and the files of a certificate and key.
import { readFileSync } from "node:fs";
import { createSecureServer } from "node:http2";

const [port, cert, key] = process.argv.slice(2);
const body = Buffer.alloc(1024, "x");
// The fields that the origin sends, so that both servers have as much to encode.
const fields = {
  ":status": 200,
  server: "nginx",
  "content-type": "text/plain",
  "content-length": body.length,
  "last-modified": new Date().toUTCString(),
  etag: '"6b2b1c3d-400"',
  "cache-control": "max-age=86400",
  "accept-ranges": "bytes",
};

createSecureServer({ cert: readFileSync(cert), key: readFileSync(key) })
  .on("stream", (stream) => {
    stream.on("error", () => {}).respond(fields);
    stream.end(body);
  })
  .listen(Number(port), "127.0.0.1");
