import { createHash } from "node:crypto";
import { PassThrough, type Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { discard, ReadableBody } from "../../../http/body.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { mislabelled } from "../../../http/mislabelled.ts";
import type { ContentRange } from "../../../http/ranges.ts";
import { extentOf, streamOf } from "../../cache/body/extent.ts";
import type { Answered, UpstreamResult } from "../upstream.ts";

/** What has been passed on of a body. */
interface Progress {
  readonly extent: ContentRange;
  readonly length: number;
  readonly digest: string;
}

/**
 * An owner's body that outlives the owner: when it breaks off, the rest comes from the origin.
 * That response must hold the very bytes that have been passed on, so two versions are never spliced.
 */
export function resumable(
  head: ResponseHead,
  body: Readable,
  askOrigin: () => Promise<UpstreamResult | undefined>,
): Readable {
  const whole = new PassThrough();
  const passed = createHash("sha1");
  let length = 0;

  const resume = async (): Promise<void> => {
    const extent = extentOf({ ...head, body: new ReadableBody(body) });
    const again = extent && (await askOrigin());
    if (!extent || !again) throw new Error("the owner broke off");
    try {
      const offered = again.kind === "answered" && isSameObject(head, again) && extentOf(again.response);
      if (!offered || !covers(offered, extent)) throw new Error("the origin has no response to go on from");
      const progress = { extent, length, digest: passed.digest("hex") };
      const source = streamOf(again.response.body).once(mislabelled, () => whole.emit(mislabelled));
      await pipeline(rest(progress, source, offered.start), whole);
    } finally {
      discard(again.response.body);
    }
  };

  body.on("data", (chunk: Buffer) => {
    passed.update(chunk);
    length += chunk.length;
  });
  body.on("error", () => {
    if (!whole.destroyed) resume().catch((error) => whole.destroy(error));
  });
  // Whoever takes the stream learns of a failure from its state, even if that came before they listened.
  whole.on("error", () => {}).on("close", () => body.destroy());
  return body.pipe(whole);
}

/** The owner's head has been through the origin-response stage, so the origin's is compared as that leaves it. */
function isSameObject(first: ResponseHead, { response, runStage: keep }: Answered): boolean {
  const wholeStatus = ({ status }: ResponseHead): number => (status === 206 ? 200 : status);
  const kept = keep({ status: wholeStatus(response), headers: response.headers });
  if (kept.kind !== "staged" || wholeStatus(first) !== kept.head.status) return false;
  const agrees = (name: string): boolean => first.headers.get(name) === kept.head.headers.get(name);
  const validators = ["etag", "last-modified"].filter((name) => first.headers.has(name));
  return ["content-encoding", ...validators].every(agrees);
}

/** The owner's cache may have cut a range from a whole, or found out a length that the origin does not state. */
function covers(offered: ContentRange, wanted: ContentRange): boolean {
  const sameLength = offered.length === wanted.length || offered.length === Infinity || wanted.length === Infinity;
  return sameLength && offered.start <= wanted.start && offered.end >= Math.min(wanted.end, offered.length);
}

/** The bytes that are still to be passed on, out of a body that begins at `position` in its object. */
async function* rest({ extent, length, digest }: Progress, body: Readable, position: number): AsyncGenerator<Buffer> {
  const changed = new Error("the object has changed at the origin");
  const brokeAt = extent.start + length;
  const repeated = createHash("sha1");
  for await (const chunk of body as AsyncIterable<Buffer>) {
    const offset = position;
    const part = (start: number, end: number): Buffer =>
      chunk.subarray(Math.max(0, start - offset), Math.max(0, end - offset));
    position += chunk.length;
    if (position > extent.length) throw changed;
    if (offset < brokeAt) {
      repeated.update(part(extent.start, brokeAt));
      if (position >= brokeAt && repeated.digest("hex") !== digest) throw changed;
    }
    if (position > brokeAt) yield part(brokeAt, extent.end);
    if (position >= extent.end && extent.end < extent.length) return;
  }
  if (position < (extent.end === Infinity ? brokeAt : extent.end)) throw changed;
}
