import { randomBytes } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { HeaderList } from "../../http/headers.ts";
import { resumable } from "./resume.ts";

const film = randomBytes(30_000);
const remake = Buffer.concat([film.subarray(0, 20_000), randomBytes(10_000)]);

/** A server's answer to `range`, sent in chunks of `size`, which breaks off after `breaksAfter` bytes. */
function answer({ bytes, etag, chunked, ignoresRange, size, breaksAfter }, range) {
  const [, first, last] = (!ignoresRange && /(\d+)-(\d*)/.exec(range ?? "")) || [];
  const part = bytes.subarray(Number(first ?? 0), last ? Number(last) + 1 : undefined);
  let headers = HeaderList.of({ ETag: etag });
  if (first)
    headers = headers.add("Content-Range", `bytes ${first}-${Number(first) + part.length - 1}/${bytes.length}`);
  if (!chunked) headers = headers.add("Content-Length", String(part.length));
  let cancelled = false;
  const start = (sink) => {
    const sent = part.subarray(0, breaksAfter);
    for (let at = 0; at < sent.length && !cancelled; at += size) sink.data(sent.subarray(at, at + size));
    if (cancelled) return;
    if (sent.length < part.length) sink.fail(new Error("reset"));
    else sink.end();
  };
  const cancel = () => {
    cancelled = true;
  };
  return { status: first ? 206 : 200, headers, body: { start, pause() {}, resume() {}, cancel } };
}

function download([first, ...others], range) {
  const head = answer({ ...first, ignoresRange: false }, range);
  const body = resumable(head, head.body, async (interruption) => {
    const server = others.shift();
    const restOnly = server?.resumes && interruption.canAskForRest;
    const asked = interruption.requestHeaders(HeaderList.empty, restOnly).get("range");
    return server && { ...answer(server, asked), restOnly, otherServer: true };
  });
  return new Promise<{ bytes: Buffer; whole: boolean; relabelled: boolean }>((resolve) => {
    const chunks: Buffer[] = [];
    let relabelled = false;
    const settle = (whole) => resolve({ bytes: Buffer.concat(chunks), whole, relabelled });
    const notify = (notice) => {
      relabelled ||= notice === "validators-changed";
    };
    body.start({ data: (c) => chunks.push(c), end: () => settle(true), fail: () => settle(false), notify });
  });
}

const manner = {
  chunked: fc.boolean(),
  ignoresRange: fc.boolean(),
  resumes: fc.boolean(),
  size: fc.integer({ min: 500, max: 40_000 }),
  breaksAfter: fc.integer({ min: 0, max: 35_000 }),
};
const servers = (...versions) =>
  fc.array(
    fc.tuple(fc.constantFrom(...versions), fc.record(manner)).map(([version, how]) => ({ ...version, ...how })),
    { minLength: 1, maxLength: 6 },
  );
const ranges = fc.constantFrom([undefined, 0, 30_000], ["bytes=5000-24999", 5000, 25_000], ["bytes=9-", 9, 30_000]);
const [one, two] = [
  { bytes: film, etag: '"1"' },
  { bytes: remake, etag: '"2"' },
];

test("however often it breaks, one version arrives whole once a server sends all that it is asked for", async () => {
  const sound = { ...one, size: 7000, breaksAfter: Infinity };
  const property = fc.asyncProperty(servers(one), ranges, async (list, [range, start, end]) => {
    const { bytes, whole, relabelled } = await download([...list, sound] as never, range);
    expect([whole, relabelled, bytes.equals(film.subarray(start, end))]).toEqual([true, false, true]);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test("what is passed on is all of one version, and the sink hears when that is not the head's", async () => {
  const property = fc.asyncProperty(servers(one, two), ranges, async (list, [range, start, end]) => {
    const { bytes, whole, relabelled } = await download(list as never, range);
    const isOf = (version) => bytes.equals(version.subarray(start, whole ? end : start + bytes.length));
    expect(relabelled ? isOf(film) || isOf(remake) : isOf(list[0].bytes)).toBe(true);
  });
  await fc.assert(property, { seed: 2, numRuns: 1000 });
});

test("a difference far into the body is found, though the validators agree", async () => {
  const breaking = (breaksAfter) => ({ ...one, size: 3000, breaksAfter });
  const changed = { ...breaking(Infinity), bytes: Buffer.from(film).fill(~film[9000]!, 9000, 9001) };
  const { bytes, whole } = await download([breaking(10_000), breaking(25_000), changed], undefined);
  expect([whole, bytes.length]).toEqual([false, 25_000]);
});
