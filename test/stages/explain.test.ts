import { join } from "node:path";
import { expect, test } from "vitest";
import {
  host,
  metadata,
  sources,
  stagecache,
  stages,
  startEdge,
  startOrigin,
  temporaryDirectory,
  token,
} from "../kit/index.ts";
import { always, answer, header, hostWithPaths, mark, rewrite, use, when } from "./rules.ts";

async function explain(config: unknown, ...args: string[]) {
  const directory = await temporaryDirectory({ "site.json": JSON.stringify(config) });
  return stagecache(["explain", "--config", join(directory, "site.json"), ...args]);
}

const rules = stages({
  "client-request": [
    when(
      "req.h.x-tea != nil",
      answer({ "response-status": 418, headers: [header("X-Pot", "né")], body: "Short\nand stout\x1b[0m" }),
    ),
    when("integer(req.h.x-count) > 3", mark("many")),
    always(rewrite("remove_query(req.uri, 'utm')")),
  ],
  "origin-response": [when("resp.status == 200", use(metadata("MI.CachePolicy", { internal: 300 })))],
  "client-response": [always(mark("last"))],
});
const twoSources = sources({ endpoints: ["first.test"], "failover-errors": ["503"] }, { endpoints: ["second.test"] });
const site = hostWithPaths([twoSources], {
  "/video/*": [rules, metadata("MI.AllowCompress", { "allow-compress": true })],
});
const url = `http://${host}/video/1?utm=mail`;

test("explain tells the route, each rule's result, the key and the retry plan, and dials nobody", async () => {
  const origin = await startOrigin();
  const config = hostWithPaths(
    [sources({ endpoints: [origin.endpoint], "failover-errors": ["503"] }, { endpoints: ["b.test"] })],
    { "/video/*": [rules] },
  );
  const { code, stdout } = await explain(config, url);
  expect(code).toBe(0);
  for (const line of [
    `${host} > /video/*`,
    "rule 1: req.h.x-tea != nil => false",
    "rewrite the URI to /video/1",
    `key: http://${host}/video/1\n`,
    `status 503: ${origin.endpoint}, b.test`,
    "X-Forwarded-For: 192.0.2.1",
    "add --origin-status",
  ]) {
    expect(stdout).toContain(line);
  }
  expect([origin.connections(), origin.requests]).toEqual([0, []]);
});

test("it shows a synthetic response in full, as text that cannot steer a terminal", async () => {
  const { stdout } = await explain(site, "-H", "X-Tea: yes", url);
  expect(stdout).toMatch(/418 I'm a Teapot\n {2}X-Pot: né\n.*\n {2}Short\n {2}and stout\\u\{1b\}\[0m\n$/s);
});

test("given the origin's answer, it tells the response stages and the lifetime", async () => {
  const answered = ["--origin-status", "200", "--origin-header", "Content-Type: text/html"];
  const { stdout } = await explain(site, "--json", "-H", "Accept-Encoding: gzip", ...answered, url);
  const { steps, response } = JSON.parse(stdout);
  expect(steps).toContainEqual({ step: "origin-response", text: "use the rule's MI.CachePolicy" });
  expect(steps).toContainEqual({ step: "cache", text: expect.stringMatching(/^stored: .*300 s/) });
  expect(response.status).toBe(200);
  expect(response.headers).toContainEqual(["X-Seen", "last"]);
});

test("it tells the same story as a live request with Stagecache-Debug", async () => {
  const config = [sources(await startOrigin()), rules];
  const edge = await startEdge({ config });
  const { rawHeaders } = await edge.get("/video/1?utm=mail", { headers: { "stagecache-debug": token } });
  const live = rawHeaders
    .filter((_, at) => rawHeaders[at - 1] === "Stagecache-Trace")
    .map((line) => line.replace(/^\S+ /, ""));
  const { steps } = JSON.parse((await explain(config, "--json", "--origin-status", "200", url)).stdout);
  const told = steps.map(({ step, text }) => `${step}: ${text}`);
  const apartFromAttempts = (lines: string[]) => lines.filter((line) => !/^sources: (suppose|attempt)/.test(line));
  expect(apartFromAttempts(told)).toEqual(apartFromAttempts(live));
  expect(told.length).toBeGreaterThan(10);
});

test("an unknown host, a failing expression and a closed time window are outcomes like any other", async () => {
  const embargo = metadata("MI.TimeWindowACL", { times: [{ windows: [{ start: 0, end: 1000 }], action: "allow" }] });
  const [unknown, failing, open, closed] = await Promise.all([
    explain(site, "other.test/"),
    explain(site, "-H", "X-Count: many", url),
    explain([twoSources, embargo], "--time", "999", url),
    explain([twoSources, embargo], "--time", "1970-01-02T00:00Z", url),
  ]);
  expect(unknown).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(`404 Not Found: no Site has the host other.test (there are: ${host})`),
  });
  expect(failing.stdout).toMatch(/500 .* in: integer\(req.h.x-count\) > 3/);
  expect(open.stdout).toContain("MI.TimeWindowACL allows by its rule 1");
  expect(closed.stdout).toMatch(/MI.TimeWindowACL denies.*403 Forbidden/s);
});

test("a broken configuration or a bad header gives a cause, and exit status 1", async () => {
  const [broken, badHeader] = await Promise.all([
    explain([stages({ "client-request": [when("req.url == ''", mark("x"))] })], url),
    explain(site, "-H", "no colon", url),
  ]);
  expect(broken).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining('did you mean "req.uri"?') });
  expect(badHeader).toMatchObject({
    code: 1,
    stderr: 'error: "no colon" is not a header: write it as "Name: value"\n',
  });
});

test("rules can be tried out before they have a source", async () => {
  const [alone, supposed] = await Promise.all([explain(rules, url), explain(rules, "--origin-status", "404", url)]);
  expect(alone.stdout).toMatch(/no source is configured.*GET \/video\/1\n.*502 Bad Gateway/s);
  expect(supposed.stdout).toMatch(/resp.status == 200 => false.*404 Not Found/s);
});

test("explain says whether a redirect is followed, and why, and shows the Location that the client gets", async () => {
  const config = [sources({ endpoints: ["first.test"], "origin-host": "app.internal" })];
  const redirect = ["--origin-status", "302", "--origin-header", "Location: http://app.internal/new", url];
  const file = await explain(config, ...redirect);
  expect(file.stdout).toContain("follow the redirect within the source");
  expect(file.stdout).not.toContain("The client gets");
  const page = await explain(config, "-H", "Accept: text/html", ...redirect);
  expect(page.stdout).toContain("the redirect goes to the client: the request is a page load");
  expect(page.stdout).toContain(`Location: http://${host}/new`);
});
