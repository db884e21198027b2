import { expect, test } from "vitest";
import { FramedBody, frameHeader, noticeLengths } from "./frames.ts";

test("frames give the same bytes, and each notice at the same place, wherever they are split", () => {
  const long = "x".repeat(300);
  const frame = (text) => Buffer.concat([frameHeader(text.length), Buffer.from(text)]);
  const notice = (name) => frameHeader(noticeLengths[name]);
  const wire = Buffer.concat([
    frame("first"),
    notice("validators-changed"),
    frame(long),
    notice("personal"),
    frame("z"),
  ]);
  for (let at = 0; at <= wire.length; at++) {
    let heard = "";
    const hear = (text) => {
      heard += text;
    };
    const start = (sink) => [sink.data(wire.subarray(0, at)), sink.data(wire.subarray(at)), sink.end()];
    const body = new FramedBody({ start, pause() {}, resume() {}, cancel() {} });
    body.start({ data: hear, notify: (name) => hear(`<${name}>`), end: () => hear("."), fail: hear });
    expect(heard).toBe(`first<validators-changed>${long}<personal>z.`);
  }
});
