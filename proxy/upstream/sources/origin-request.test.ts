import { expect, test } from "vitest";
import { HeaderList } from "../../../http/headers.ts";
import { decideRedirect, firstHop } from "../../../metadata/sources/redirects.ts";
import { compiledSources } from "../../../test/sources/compiled.ts";
import { originMessage } from "./origin-request.ts";

// Only a public host is followed to, so this cannot be shown over loopback.
test("no credential follows a redirect to another host, nor comes back from there", () => {
  const auth = { "auth-type": "MI.HeaderAuth", "auth-value": { "header-name": "X-Key", "header-value": "sesame" } };
  const source = compiledSources({ sources: [{ endpoints: ["inner.test"], "acquisition-auth": auth }] }).sources[0]!;
  const secrets = { Authorization: "Bearer sesame", Cookie: "id=sesame", "X-Token": "sesame" };
  const headers = HeaderList.of({ Host: "site.test", Accept: "video/mp4", ...secrets });
  const request = { method: "GET", host: "site.test", authority: "site.test", path: "/film", headers } as never;
  const outbound = { request, received: request, route: { site: { hosts: ["site.test"] } } } as never;
  const after = (hop, Location) =>
    decideRedirect({ status: 302, headers: HeaderList.of({ Location }) }, hop, source, outbound)?.next;
  const sent = (hop) => originMessage(request, hop, source.auth, { payload: "none", now: 0 }).headers.raw;

  const first = firstHop(source, source.endpoints[0]!, request);
  const away = after(first, "http://other.test/film");
  expect(sent(first)).toContain("X-Key");
  expect([away?.reach, sent(away)]).toEqual(["public", ["Host", "other.test", "Accept", "video/mp4"]]);
  expect(sent(after(away, "http://inner.test/film"))).toEqual(["Host", "site.test", "Accept", "video/mp4"]);
});
