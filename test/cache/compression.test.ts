import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { gate, metadata, startOrigin } from "../kit/index.ts";
import { cacheControl, edgeBefore, MiB } from "./fixtures.ts";

test("a client that leaves while a body is being compressed holds up no later client, and no memory", async () => {
  const rest = gate();
  const page = "text ".repeat(1000);
  const origin = await startOrigin(async (_request, response) => {
    response.writeHead(200, cacheControl("max-age=60", { "Content-Type": "text/plain", "Content-Length": 5000 }));
    response.write(page.slice(0, 100));
    await rest.opened;
    response.end(page.slice(100));
  });
  const edge = await edgeBefore(origin, [metadata("MI.AllowCompress", { "allow-compress": true })]);
  const inFlight = () => expect.poll(() => edge.metric("stagecache_in_flight_bytes"));
  const headers = { "accept-encoding": "gzip" };
  const leaving = new AbortController();
  edge.get("/", { headers, signal: leaving.signal }).catch(() => {});
  await inFlight().toBeGreaterThan(MiB);
  leaving.abort();
  await expect.poll(() => edge.metric("stagecache_client_connections")).toBe(0);
  rest.open();

  await inFlight().toBe(0);
  expect(String(gunzipSync((await edge.get("/", { headers })).bytes))).toBe(page);
});
