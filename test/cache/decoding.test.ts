import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { startOrigin } from "../kit/index.ts";
import { cacheControl, digest, edgeBefore, KiB, noise } from "./fixtures.ts";

const page = noise(100 * KiB);
const zeros = Buffer.alloc(2048 * KiB);
const encoded = { gzip: gzipSync(page), br: brotliCompressSync(page), deflate: deflateSync(page), zstd: page };
const accepting = (field: string, more = {}) => ({ headers: { "accept-encoding": field, ...more } });

async function edgeBeforeEncoder(coding: string, directives = "max-age=60") {
  const headers = cacheControl(directives, { "Content-Encoding": coding, ETag: '"1"' });
  return edgeBefore(await startOrigin({ headers, body: encoded[coding] }), [], ["--slice-size", "16Ki"]);
}

test.each([
  ["gzip", "identity", "max-age=60"],
  ["gzip", "", "max-age=60"],
  ["gzip", "br, gzip;q=0", "no-store"],
  ["br", "gzip", "max-age=60"],
  ["deflate", "*;q=0, identity", "max-age=60"],
])("a %s body is decoded for a client that accepts %j, under %s", async (coding, field, directives) => {
  const edge = await edgeBeforeEncoder(coding, directives);

  for (const { headers, bytes } of [await edge.get("/a", accepting(field)), await edge.get("/a", accepting(field))]) {
    expect([headers["content-encoding"], headers.etag, headers.vary]).toEqual([undefined, 'W/"1"', "Accept-Encoding"]);
    expect(digest(bytes)).toBe(digest(page));
  }
  expect(await edge.get("/a", accepting(coding))).toMatchObject({
    headers: { "content-encoding": coding, etag: '"1"' },
  });
});

test("such a client gets the whole for a range, and a HEAD and a 304 that agree with it", async () => {
  const edge = await edgeBeforeEncoder("gzip");
  await edge.get("/a");

  const ranged = await edge.get("/a", accepting("identity", { range: "bytes=0-9" }));
  const head = await edge.request("HEAD", "/a", accepting("identity"));

  expect([ranged.status, digest(ranged.bytes)]).toEqual([200, digest(page)]);
  expect([head.headers["content-encoding"], head.headers["content-length"]]).toEqual([undefined, undefined]);
  expect(await edge.get("/a", accepting("identity", { "if-none-match": 'W/"1"' }))).toMatchObject({
    status: 304,
    headers: { etag: 'W/"1"' },
  });
});

test.each([
  ["gzip", "max-age=60", {}],
  ["gzip", "max-age=60", accepting("*")],
  ["gzip", "max-age=60, no-transform", accepting("identity")],
  ["zstd", "max-age=60", accepting("identity")],
])("a %s body under %s is left alone for %j", async (coding, directives, options) => {
  const edge = await edgeBeforeEncoder(coding, directives);

  const { headers, bytes } = await edge.get("/a", options);

  expect([headers["content-encoding"], digest(bytes)]).toEqual([coding, digest(encoded[coding])]);
});

test.each([
  ["bare, in stored blocks", deflateRawSync(page, { level: 0 }), page],
  ["bare, and far larger once decoded", deflateRawSync(zeros), zeros],
  ["bare, of nothing", deflateRawSync(""), Buffer.alloc(0)],
  ["zlib with a small window", deflateSync(page, { windowBits: 9 }), page],
  ["really gzip", encoded.gzip, page],
  ["empty", Buffer.alloc(0), Buffer.alloc(0)],
])("a deflate body that is %s is decoded", async (_, body, plain) => {
  const headers = cacheControl("max-age=60", { "Content-Encoding": "deflate", "Transfer-Encoding": "chunked" });
  const edge = await edgeBefore(await startOrigin({ headers, body }));
  const get = () => edge.get("/a", accepting("identity"));

  for (const { complete, bytes } of [await get(), await get()])
    expect([complete, digest(bytes)]).toEqual([true, digest(plain)]);
});

test.each([
  ["gzip", encoded.gzip],
  ["deflate", deflateRawSync(page)],
])("a %s body that does not decode breaks the transfer", async (coding, body) => {
  const headers = cacheControl("max-age=60", { "Content-Encoding": coding });
  const edge = await edgeBefore(await startOrigin({ headers, body: body.subarray(0, 50_000) }));

  expect(await edge.get("/a", accepting("identity"))).toMatchObject({ complete: false });
});
