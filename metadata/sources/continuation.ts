import type { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import type { Step } from "./planner.ts";

/** Which bytes of an object a response carries. */
export interface Extent {
  readonly start: number;
  /** Undefined while only the end of the body can tell. */
  readonly length: number | undefined;
  /** The length of the whole object. */
  readonly total: number | undefined;
}

/** A response whose body broke off. */
export interface Broken {
  readonly head: ResponseHead;
  readonly extent: Extent;
  /** How many bytes of the body have been passed on. */
  readonly sent: number;
  /** Where the last of them came from. */
  readonly from: Step;
  /** The headers of each response that vouches for all of them. */
  readonly witnesses: readonly HeaderList[];
}

/** How to read a later response so that it carries on a broken one. */
export interface Joint {
  /** Bytes before those that are wanted, from an origin that ignored `Range`. */
  readonly skip: number;
  /** Then, bytes that must be the same as those already sent: all of them, or none. */
  readonly compare: number;
}

/** Undefined for a response that cannot be carried on: an error page, or several ranges in one. */
export function extentOf({ status, headers }: ResponseHead): Extent | undefined {
  if (status === 200) {
    const length = headers.has("content-length") ? Number(headers.get("content-length")) : undefined;
    return { start: 0, length, total: length };
  }
  const [, first, last, total] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(headers.get("content-range") ?? "") ?? [];
  if (status !== 206 || total === undefined || Number(last) < Number(first)) return undefined;
  const length = Number(last) - Number(first) + 1;
  if (Number(headers.get("content-length") ?? length) !== length) return undefined;
  return { start: Number(first), length, total: total === "*" ? undefined : Number(total) };
}

/** Whether the next step asks for only the rest of the body. Otherwise it starts from the first byte. */
export function resumes({ extent, sent, from }: Broken, { source, endpoint }: Step): boolean {
  if (extent.total === undefined || sent === 0) return false;
  if (source !== from.source) return source.resume.previousSource;
  return endpoint === from.endpoint ? source.resume.sameEndpoint : source.resume.previousEndpoint;
}

/** The request's headers for the next step. Its conditions have been answered, so they go. */
export function continuingHeaders(headers: HeaderList, broken: Broken, next: Step): HeaderList {
  const plain = headers.filter((name) => name !== "range" && !name.startsWith("if-"));
  const { start, length = 0 } = broken.extent;
  const first = start + (resumes(broken, next) ? broken.sent : 0);
  if (broken.head.status === 206) return plain.add("Range", `bytes=${first}-${start + length - 1}`);
  return first === 0 ? plain : plain.add("Range", `bytes=${first}-`);
}

/** How `head` carries on the broken response, or why it cannot. */
export function jointFor(broken: Broken, next: Step, head: ResponseHead): Joint | string {
  const extent = extentOf(head);
  if (extent === undefined) return `status ${head.status} does not continue the body`;
  const difference = differenceOf(broken, next, head, extent);
  if (difference !== undefined) return `the ${difference} differs`;

  const { start, length } = broken.extent;
  if (extent.length !== undefined && length !== undefined && extent.start + extent.length < start + length) {
    return "the range ends too soon";
  }
  if (extent.start <= start) return { skip: start - extent.start, compare: broken.sent };
  const wanted = start + broken.sent;
  if (!resumes(broken, next) || extent.start > wanted) return "the range starts too late";
  return { skip: wanted - extent.start, compare: 0 };
}

function differenceOf(broken: Broken, next: Step, head: ResponseHead, extent: Extent): string | undefined {
  const before = broken.head.headers;
  if (before.get("content-encoding") !== head.headers.get("content-encoding")) return "encoding";
  // A whole body that is fetched again is compared byte for byte, and two servers seldom agree on their validators.
  const again = !resumes(broken, next) && broken.head.status === 200 && head.status === 200;
  const total = broken.extent.total;
  if (total !== undefined && total !== extent.total && !(again && extent.total === undefined)) return "length";
  if (again && broken.sent > 0 && next.endpoint !== broken.from.endpoint) return undefined;
  return differingValidator(broken.witnesses, head.headers);
}

/** The name of a validator that `headers` and one of the witnesses both have, with different values. */
export function differingValidator(witnesses: readonly HeaderList[], headers: HeaderList): string | undefined {
  return ["etag", "last-modified"].find(
    (name) => headers.has(name) && witnesses.some((one) => one.has(name) && one.get(name) !== headers.get(name)),
  );
}
