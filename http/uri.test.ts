import fc from "fast-check";
import { expect, test } from "vitest";
import { normalisePath, parseAuthority, parseTarget } from "./uri.ts";

test.each([
  ["/a/./b/../c", "/a/c"],
  ["/a/b/..", "/a/"],
  ["/../../a", "/a"],
  ["/%7euser/%2e%2E/x", "/x"],
  ["/caf%c3%a9", "/caf%C3%A9"],
  ["//a//b", "//a//b"],
  ["/a%2fb", "/a%2Fb"],
  ["/100%/%zz/%25", "/100%/%zz/%25"],
  ["/.well-known/...", "/.well-known/..."],
  ["/%%32%65%%32%65/x", "/%%32e%%32e/x"],
])("%s is normalised to %s", (written, path) => {
  expect(parseTarget(`${written}?%7e=/../`)).toEqual({ path, query: "%7e=/../" });
});

test.each(["/a/..%2fb", "/a%2F%2e%2e/b", "/a/..%5cb", "/a\\..\\b", "/a/.%2F"])("%s hides a dot segment", (path) => {
  expect(parseTarget(path)).toBeUndefined();
});

test("a normalised path stays as it is, so an origin that normalises again reads what the rules read", () => {
  const piece = fc.constantFrom("/", ".", "%", "2", "e", "%2e", "%32", "%65", "%2F", "%25", "a");
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 12 }), (pieces) => {
      const once = normalisePath(`/${pieces.join("")}`);
      expect(normalisePath(once)).toBe(once);
    }),
    { seed: 3986, numRuns: 5000 },
  );
});

test.each([
  ["WWW.Example.test.:80", "www.example.test", "www.example.test"],
  ["a.test:", "a.test", "a.test"],
  ["a.test:08080", "a.test", "a.test:8080"],
  ["[::1]:443", "[::1]", "[::1]:443"],
])("the authority %s", (text, host, authority) => {
  expect(parseAuthority(text, "http")).toEqual({ host, authority });
});

test.each(["", ".", "a b", "a/b", "u@a.test", "a.test:70000", "a.test, b.test"])("%j is no authority", (text) => {
  expect(parseAuthority(text, "http")).toBeUndefined();
});
