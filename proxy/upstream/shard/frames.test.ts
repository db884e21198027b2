import { expect, test } from "vitest";
import { FramedBody, frameHeader } from "./frames.ts";

test("frames give the same bytes, and the change of validators at the same place, wherever they are split", () => {
  const contents = ["first", "", "x".repeat(300)];
  const wire = Buffer.concat(contents.flatMap((text) => [frameHeader(text.length), Buffer.from(text)]));
  for (let at = 0; at <= wire.length; at++) {
    let heard = "";
    const hear = (text) => {
      heard += text;
    };
    const start = (sink) => [sink.data(wire.subarray(0, at)), sink.data(wire.subarray(at)), sink.end()];
    const body = new FramedBody({ start, pause() {}, resume() {}, cancel() {} });
    body.start({ data: hear, validatorsChanged: () => hear("|"), end: () => hear("."), fail: hear });
    expect(heard).toBe(`first|${contents[2]}.`);
  }
});
