import { expect, test } from "vitest";
import { parseKeys, Signature } from "./signature.ts";

const keysOf = (text: string) => parseKeys(Buffer.from(text)).value!;
const keys = keysOf("the key of this fleet\n");
const body = Buffer.from("{}");

test("a call's signature holds for its key, path, recipient and body alone", () => {
  const field = Signature.forCall(keys, "/sync", "pod-a", "s.1", body).callSignature();
  const signature = Signature.verify(keys, "/sync", field);
  expect(signature?.recipient).toBe("pod-a");
  expect([signature?.coversBody(body), signature?.coversBody(Buffer.from("[]"))]).toEqual([true, false]);
  expect(Signature.verify(keysOf("another key"), "/sync", field)).toBeUndefined();
  expect(Signature.verify(keys, "/fetch", field)).toBeUndefined();
  expect(Signature.verify(keys, "/sync", field.replace("pod-a", "pod-b"))).toBeUndefined();
  expect(Signature.verify(keys, "/sync", field.replace("s.1", "s.2"))).toBeUndefined();
  expect(Signature.verify(keys, "/sync", undefined)).toBeUndefined();
});

test("an answer's signature holds for its call, status and payload alone", () => {
  const [signature, later] = [
    Signature.forCall(keys, "/sync", "a", "s.1", body),
    Signature.forCall(keys, "/sync", "a", "s.2", body),
  ];
  const field = Signature.verify(keys, "/sync", signature.callSignature())?.answerSignature(200, "yes");
  expect(signature.coversAnswer(200, "yes", field)).toBe(true);
  expect(signature.coversAnswer(200, "no", field)).toBe(false);
  expect(signature.coversAnswer(421, "yes", field)).toBe(false);
  expect(later.coversAnswer(200, "yes", field)).toBe(false);
});

test("a further line is a key that is accepted too, unless it is short", () => {
  const rotating = keysOf("the next key of this fleet\r\nthe key of this fleet\r\nQg==\r\n");
  const accepts = (text: string) =>
    Signature.verify(rotating, "/", Signature.forCall(keysOf(text), "/", "a", "s.1", body).callSignature());
  expect(accepts("the key of this fleet")).toBeDefined();
  expect(accepts("Qg==")).toBeUndefined();
});

test("random bytes are one key, line breaks and all", () => {
  const random = Buffer.from([0x41, 0x0a, 0xff, 0xfe]);
  expect(parseKeys(random).value).toEqual([random]);
});

test.each(["# The peer key of the fleet", "-----BEGIN PRIVATE KEY-----"])("the line %s is no key", (line) => {
  expect(keysOf(`${line}\nthe key of this fleet\n${line}\n`)).toEqual(keys);
});
