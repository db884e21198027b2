import fc from "fast-check";
import { expect, test } from "vitest";
import { Problem } from "../../admin/problem.ts";
import { invalidationOf, parseEvent } from "./event.ts";

const read = (event: unknown) => invalidationOf(parseEvent(Buffer.from(JSON.stringify(event))));

test.each([
  ["uri", "HTTPS://WWW.Example.TEST.:443", "https://www.example.test/"],
  ["uri", "http://example.test:/a/./b/../%7ec%2f", "http://example.test/a/~c%2F"],
  ["uri", "http://example.test:08080//a/100%", "http://example.test:8080//a/100%"],
  ["uri", "http://example.test?", "http://example.test/?"],
  ["uri", "http://example.test/?a=%7e%2f&b=../c#part", "http://example.test/?a=~%2F&b=../c"],
  ["uri", " http://example.test/a b\n", "http://example.test/a%20b"],
  ["uri", "http://Bücher.test/café?q=😀", "http://xn--bcher-kva.test/caf%C3%A9?q=%F0%9F%98%80"],
  ["uri", "http://b%C3%BCcher.test:81/", "http://xn--bcher-kva.test:81/"],
  ["uri", "http://[2001:DB8::1]:80/", "http://[2001:db8::1]/"],
  ["origin", "https://example.test:443", "https://example.test"],
  ["origin", "https://example.test:80/", "https://example.test:80"],
])("the %s selector %j is %s", (type, written, normal) => {
  expect(read({ type, selectors: [written] })).toEqual({ type, selectors: [normal], purge: false });
});

test.each([
  [[], 400, "must be a JSON object"],
  [{ selectors: [] }, 400, "type: must be one of"],
  [{ type: "URI", selectors: [] }, 501, 'did you mean "uri"?'],
  [{ type: "uri", selectors: "http://a.test/" }, 400, "selectors: must be an array"],
  [{ type: "uri", selectors: ["http://a.test/", 7] }, 400, "selectors[1]: must be a string"],
  [{ type: "uri", selectors: ["/a"] }, 400, "must begin with http"],
  [{ type: "uri", selectors: ["http://user@a.test/"] }, 400, "no valid host"],
  [{ type: "uri", selectors: ["http://ä.test\\@b.test/"] }, 400, "no valid host"],
  [{ type: "uri", selectors: ["http://a.test/a\nb"] }, 400, "control character"],
  [{ type: "uri", selectors: ["http://a.test/\ud800"] }, 400, "surrogate"],
  [{ type: "uri", selectors: [], purge: "true" }, 400, "purge: must be true or false"],
  [{ type: "origin", selectors: ["http://a.test/images"] }, 400, "must be an origin"],
  [{ type: "group", selectors: ["http://a.test"] }, 400, "groups: must be an array"],
  [{ type: "uri", selectors: Array(10_001).fill("http://a.test/") }, 413, "10,000 selectors"],
  [{ type: "group", selectors: Array(101).fill("http://a.test"), groups: Array(100).fill("g") }, 413, "10,000 pairs"],
])("a bad event is refused with its cause: %#", (event, status, cause) => {
  expect(() => read(event)).toThrow(expect.objectContaining({ status, message: expect.stringContaining(cause) }));
});

test("unknown members are ignored, and a group is compared as the bytes of a header", () => {
  const event = { type: "group", selectors: ["http://a.test:80"], groups: ["é"], purge: true, later: {} };
  expect(read(event)).toEqual({ type: "group", selectors: ["http://a.test"], groups: ["\xc3\xa9"], purge: true });
});

test.each(["utf8", "utf16le"] as const)("an event may be in %s with a byte-order mark", (encoding) => {
  const body = Buffer.from('\ufeff{"type": "uri",\r\n"selectors": ["http://a.test/é"]}', encoding);
  expect(invalidationOf(parseEvent(body)).selectors).toEqual(["http://a.test/%C3%A9"]);
});

test("any selector is refused, or has a normal form that is its own normal form", () => {
  const pieces = fc.constantFrom(..."/ . .. % %2e %2F %41 ? # : @ [ ] \\ a ü 80 😀".split(" "), " ");
  const property = fc.property(fc.array(pieces), fc.constantFrom("/", "."), (parts, start) => {
    let normal;
    try {
      normal = read({ type: "uri", selectors: [`http://a${start}${parts.join("")}z`] });
    } catch (error) {
      return void expect(error).toBeInstanceOf(Problem);
    }
    fc.pre(!/^http:..[^/]*\.[:/]/.test(normal.selectors[0]!)); // a host with two final dots is no name
    expect(read(normal)).toEqual(normal);
  });
  fc.assert(property, { seed: 7, numRuns: 2000 });
});
