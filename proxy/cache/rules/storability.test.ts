import { expect, test } from "vitest";
import { HeaderList } from "../../../http/headers.ts";
import { storability } from "./storability.ts";

const now = Date.UTC(2030, 0, 1);
const date = (seconds: number) => new Date(now + seconds * 1000).toUTCString();

function decide(fields, status = 200, sent = {}) {
  const headers = HeaderList.of(typeof fields === "string" ? { "Cache-Control": fields } : fields);
  return storability({
    request: { headers: HeaderList.of(sent) },
    response: { status, headers },
    policy: {},
    timing: { requested: now, received: now },
    hasValidator: headers.has("etag"),
    storeSetCookie: false,
  });
}

test.each([
  ["max-age=5, max-age=50", 5],
  ['x="a, max-age=50", Max-Age="5"', 5],
  ["max-age=50, s-maxage=5", 5],
  ["max-age=99999999999999999999", 2 ** 31],
  ["max-age=5, no-store, must-understand", 5],
  ['max-age=5, private="x-user"', 5],
  [{ Date: date(-10), Expires: date(10) }, 20],
  [{ "Last-Modified": date(-1000) }, 100],
  [{ "Last-Modified": date(-1e8) }, 86_400],
  [{ "Cache-Control": "max-age=1.5", ETag: '"1"' }, 0],
  [{ "Cache-Control": "max-age=5", "CDN-Cache-Control": "max-age=50, ???" }, 5],
  [{ "Cache-Control": "s-maxage=5", "Surrogate-Control": "max-age=50" }, 50],
])("%j lives for %i s", (fields, lifetime) => {
  expect(decide(fields)).toMatchObject({ lifetime });
});

test.each([
  ["max-age=5, no-store", "no-store"],
  ['max-age=5, private="a", private', "private"],
  ['max-age=5, private=""', "private"],
  ['max-age=5, x="never closed, private', "private"],
  [{ "Cache-Control": "private", "Surrogate-Control": "max-age=50" }, "private"],
  [{ "Cache-Control": "public, max-age=5", "Set-Cookie": "id=1" }, "set-cookie"],
  [{ "Cache-Control": "max-age=5", Vary: "Accept, *" }, "vary"],
  [{ "CDN-Cache-Control": "public", Expires: date(10) }, "no-lifetime"],
  ["no-cache", "no-lifetime"],
  [{}, "no-lifetime"],
])("%j is refused: %s", (fields, refusal) => {
  expect(decide(fields)).toBe(refusal);
});

test("the status counts", () => {
  expect(decide("max-age=5", 412)).toBe("status");
  expect(decide("max-age=5, must-understand", 599)).toBe("must-understand");
  expect(decide({ ETag: '"1"' }, 302)).toBe("no-lifetime");
});

test("a request with Authorization needs the response's leave", () => {
  expect(decide("max-age=5", 200, { Authorization: "x" })).toBe("authorization");
  expect(decide("max-age=5, public", 200, { Authorization: "x" })).toMatchObject({ lifetime: 5 });
});
