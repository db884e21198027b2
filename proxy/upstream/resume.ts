import type { Body, BodySink, BodyStream } from "../../http/body.ts";
import { streamOf } from "../../http/body.ts";
import type { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import { type ContentRange, contentRangeOf, formatRange } from "../../http/ranges.ts";
import { differenceOf, type Version, versionOf } from "../../http/validators.ts";
import { Checksum } from "./checksum.ts";

/** A body has broken off, or the response that was to carry it on has been refused. */
export interface Interruption {
  /** What the last response's body failed with, or a VersionMismatch. */
  readonly error: Error;
  /** The last response passed on some bytes. */
  readonly advanced: boolean;
  /** Some bytes have been passed on and the object's length is known, so it makes sense to ask for the rest alone. */
  readonly canAskForRest: boolean;
  /** The headers with which to ask again: with the right `Range`, and without the conditions, which have been answered. */
  requestHeaders(original: HeaderList, restOnly: boolean): HeaderList;
}

/** A later response, offered to carry the body on. */
export interface Continuation extends ResponseHead {
  readonly body: Body;
  /** It was asked for the rest alone. Otherwise it must repeat the bytes already passed on, and they are compared. */
  readonly restOnly: boolean;
  /** Another server sent the last bytes. Two servers may give the same whole object different validators. */
  readonly otherServer: boolean;
  /** It is for the one request that fetched it, whatever the first head said. */
  readonly personal?: boolean;
}

/** Gives the next response to try, or undefined when there is none. It is called again if that one fails too. */
export type FetchContinuation = (interruption: Interruption) => Promise<Continuation | undefined>;

/** A continuation is not of the version that has been passed on. */
export class VersionMismatch extends Error {}

/**
 * A body that runs on across as many responses as it takes, and never splices two versions.
 * One that cannot be carried on (an error page, or several ranges in one) is given back as it is.
 */
export function resumable(head: ResponseHead, body: BodyStream, fetchContinuation: FetchContinuation): BodyStream {
  const range = rangeOf(head);
  return range ? new ResumableBody(head, range, body, fetchContinuation) : body;
}

class ResumableBody implements BodyStream {
  #sink: BodySink | undefined;
  #paused = false;
  readonly #checksum = new Checksum();
  /** Of the bytes that have been passed on, with every validator that a response has given them. */
  #version: Version;
  /** The response being read. Undefined while the next one is sought, and after the end. */
  #current: BodyStream | undefined;
  #offered: ContentRange;
  /** The version of the current response, until it has passed on a byte. */
  #offeredVersion: Version | undefined;
  /** Where in the object the current response's next byte lies. */
  #position: number;
  /** Takes the bytes that the current response repeats. */
  #compare: ((bytes: Buffer) => boolean) | undefined;
  /** The last bytes, while only the end of a response of unknown length can show that they are the last. */
  #withheld: Buffer | undefined;

  constructor(
    private readonly head: ResponseHead,
    private readonly wanted: ContentRange,
    first: BodyStream,
    private readonly fetchContinuation: FetchContinuation,
  ) {
    this.#current = first;
    this.#offered = wanted;
    this.#position = wanted.start;
    this.#version = versionIn(head, wanted);
  }

  start(sink: BodySink): void {
    this.#sink = sink;
    this.#current?.start(this.#reader);
  }

  pause(): void {
    this.#paused = true;
    this.#current?.pause();
  }

  resume(): void {
    this.#paused = false;
    this.#current?.resume();
  }

  cancel(): void {
    this.#sink = undefined;
    this.#dropCurrent();
  }

  /** Where in the object the next byte to pass on lies. */
  get #next(): number {
    return this.wanted.start + this.#checksum.length;
  }

  readonly #reader: BodySink = {
    data: (chunk) => this.#onData(chunk),
    end: () => this.#onEnd(),
    fail: (error) => void this.#carryOn(error),
    notify: (notice) => this.#sink?.notify?.(notice),
  };

  #onData(chunk: Buffer): void {
    const { start, end, length } = this.wanted;
    const offset = this.#position;
    const part = (from: number, to: number): Buffer =>
      chunk.subarray(Math.max(0, from - offset), Math.max(0, to - offset));
    this.#position += chunk.length;
    if (this.#position > length) this.#refuse("the length differs");
    else if (this.#compare?.(part(start, this.#next)) === false) this.#refuse("the bytes already sent differ");
    else if (this.#position < end) this.#pass(part(this.#next, end));
    else if (this.#offered.end === Infinity && end === length) this.#withheld ??= Buffer.from(part(this.#next, end));
    else this.#finish(part(this.#next, end));
  }

  #onEnd(): void {
    const due = this.wanted.end === Infinity || this.wanted.open ? this.#next : this.wanted.end;
    if (this.#position < due) this.#refuse("the body ends too soon");
    else this.#finish(this.#withheld);
  }

  #pass(bytes: Buffer): void {
    if (bytes.length === 0) return;
    this.#compare = undefined;
    if (this.#offeredVersion) this.#adopt(this.#offeredVersion);
    this.#checksum.add(bytes);
    this.#sink?.data(bytes);
  }

  #adopt(offered: Version): void {
    const known = this.#version;
    const changed = differenceOf(known, offered) !== undefined;
    const { etag = known.etag, modified = known.modified } = offered;
    this.#version = changed ? offered : { ...known, etag, modified };
    this.#offeredVersion = undefined;
    if (changed) this.#sink?.notify?.("validators-changed");
  }

  #finish(last: Buffer | undefined): void {
    if (last) this.#pass(last);
    // A response that has been read to its last byte is left to end, so that its connection can be used again.
    if (this.#position < this.#offered.end) this.#dropCurrent();
    const [sink, current] = [this.#sink, this.#current];
    this.#sink = this.#current = undefined;
    if (this.#paused) current?.resume();
    sink?.end();
  }

  #refuse(why: string): void {
    void this.#carryOn(new VersionMismatch(why));
  }

  /** The resume: gets the next response and joins it on. A mismatch in that one comes back here. */
  async #carryOn(cause: Error): Promise<void> {
    this.#dropCurrent();
    try {
      const continuation = this.#sink && (await this.fetchContinuation(this.#interruption(cause)));
      if (continuation === undefined) throw cause;
      this.#join(continuation);
    } catch (error) {
      const sink = this.#sink;
      this.cancel();
      sink?.fail(error as Error);
    }
  }

  #interruption(error: Error): Interruption {
    const { start, end, length } = this.wanted;
    const next = this.#next;
    const requestHeaders = (original: HeaderList, restOnly: boolean): HeaderList => {
      const plain = original.filter((name) => name !== "range" && !name.startsWith("if-"));
      const first = restOnly ? next : start;
      if (this.head.status === 206) return plain.add("Range", formatRange({ start: first, end }));
      return first === 0 ? plain : plain.add("Range", `bytes=${first}-`);
    };
    const advanced = this.#offeredVersion === undefined && next > start;
    return { error, advanced, canAskForRest: next > start && length !== Infinity, requestHeaders };
  }

  #join(continuation: Continuation): void {
    const { body } = continuation;
    const current = streamOf(body);
    const offered = rangeOf(continuation, this.head.headers.has("content-encoding"));
    this.#current = current;
    this.#offeredVersion = versionIn(continuation, offered);
    const misfit = offered ? this.#misfit(continuation, offered) : `status ${continuation.status} has no such bytes`;
    if (!this.#sink) this.#dropCurrent();
    else if (!offered || misfit) this.#refuse(misfit as string);
    else {
      this.#offered = offered;
      this.#position = offered.start;
      this.#compare = offered.start <= this.wanted.start ? this.#checksum.comparer() : undefined;
      if (continuation.personal) this.#sink.notify?.("personal");
      this.#current?.start(this.#reader);
      if (this.#paused) this.#current?.pause();
    }
  }

  /** Why a response cannot carry the body on, as far as its head tells. */
  #misfit(continuation: Continuation, offered: ContentRange): string | undefined {
    const { restOnly, otherServer, status } = continuation;
    const { start, end, length } = this.wanted;
    const version = versionIn(continuation, offered);
    const comparedWhole = !restOnly && status === 200 && this.head.status === 200 && this.#next > start;
    const stated = comparedWhole && otherServer ? { ...version, etag: undefined, modified: undefined } : version;
    const difference = differenceOf(this.#version, stated);
    if (difference) return `the ${difference} differs`;
    if (restOnly && offered.length !== length) return "the length differs";
    if (offered.end < Math.min(end, offered.length)) return "the range ends too soon";
    return offered.start > (restOnly ? this.#next : start) ? "the range starts too late" : undefined;
  }

  #dropCurrent(): void {
    const current = this.#current;
    this.#current = this.#withheld = undefined;
    current?.cancel();
  }
}

function rangeOf(head: ResponseHead, isEncoded = false): ContentRange | undefined {
  return head.status === 200 || head.status === 206 ? contentRangeOf(head, undefined, isEncoded) : undefined;
}

function versionIn({ headers }: ResponseHead, range: ContentRange | undefined): Version {
  return versionOf(headers, range?.length === Infinity ? undefined : range?.length);
}
