import { createCipheriv, createHash } from "node:crypto";
import { expect } from "vitest";
import { type Edge, type OriginRequest, sources, startEdge } from "../kit/index.ts";

export const KiB = 1024;
export const MiB = 1024 * KiB;

export const cacheControl = (value: string, more = {}) => ({ "Cache-Control": value, ...more });

export function edgeBefore(origin: { endpoint: string }, config: unknown[] = [], flags: string[] = []) {
  return startEdge({ config: [sources(origin), ...config], flags });
}

/** Bytes that never repeat, so that one out of place shows. */
export function noise(length: number, seed = 0) {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length));
}

export const digest = (bytes: Buffer) => createHash("sha1").update(bytes).digest("hex");

/** The reply of an origin that honours a single range. */
export function ranged({ headers: { range } }: OriginRequest, body: Buffer, headers: object) {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(range ?? "") ?? [];
  if (first === undefined) return { headers: { ...headers }, body };
  const start = first ? Number(first) : Math.max(0, body.length - Number(last));
  const end = Math.min(first && last ? Number(last) + 1 : Infinity, body.length);
  if (start >= end) return { status: 416, headers: { "Content-Range": `bytes */${body.length}` } };
  const stated = { ...headers, "Content-Range": `bytes ${start}-${end - 1}/${body.length}` };
  return { status: 206, headers: stated, body: body.subarray(start, end) };
}

/** Waits until so many requests have joined the fetches of others. */
export function untilCollapsed(edge: Edge, count: number) {
  return expect.poll(() => edge.metric("stagecache_collapsed_requests_total")).toBe(count);
}
