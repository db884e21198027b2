import { type Body, type BodySink, type BodyStream, streamOf } from "../../../http/body.ts";
import type { ByteRange, ContentRange } from "../../../http/ranges.ts";

/** The bytes in `wanted`, out of a stream that holds those in `held`. */
export function trim(source: BodyStream, held: ContentRange, wanted: ByteRange): BodyStream {
  if (wanted.start === held.start && wanted.end >= held.end) return source;
  let position = held.start;
  let sink: BodySink | undefined;
  const cancel = (): void => {
    sink = undefined;
    source.cancel();
  };
  const data = (chunk: Buffer): void => {
    const part = chunk.subarray(Math.max(0, wanted.start - position), wanted.end - position);
    position += chunk.length;
    if (part.length > 0) sink?.data(part);
    // A response that has been read to its last byte is left to end, so that its connection can be used again.
    if (position < wanted.end || position === held.end) return;
    const last = sink;
    cancel();
    last?.end();
  };
  const end = (): void =>
    position >= wanted.end || held.open ? sink?.end() : sink?.fail(new Error("the body was cut short"));
  const start = (given: BodySink): void => {
    sink = given;
    source.start({
      data,
      end,
      fail: (error) => sink?.fail(error),
      notify: (notice) => sink?.notify?.(notice),
    });
  };
  return { start, cancel, pause: () => source.pause(), resume: () => source.resume() };
}

/** One body after another. */
export function concat(bodies: readonly Body[]): BodyStream {
  const waiting = bodies.map(streamOf);
  let current: BodyStream | undefined;
  let sink: BodySink | undefined;
  let paused = false;
  const cancel = (): void => {
    sink = undefined;
    for (const stream of [current, ...waiting.splice(0)]) stream?.cancel();
  };
  const fail = (error: Error): void => {
    sink?.fail(error);
    cancel();
  };
  const next = (): void => {
    current = paused && waiting.length > 0 ? undefined : waiting.shift();
    if (current)
      current.start({
        data: (chunk) => sink?.data(chunk),
        end: next,
        fail,
        notify: (notice) => sink?.notify?.(notice),
      });
    else if (waiting.length === 0) sink?.end();
  };
  return {
    cancel,
    start(given) {
      sink = given;
      next();
    },
    pause() {
      paused = true;
      current?.pause();
    },
    resume() {
      paused = false;
      if (current) current.resume();
      else if (sink && waiting.length > 0) next();
    },
  };
}
