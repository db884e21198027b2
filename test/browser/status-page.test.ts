import { createServer } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { formatAddress, listen } from "../../io/address.ts";
import { selfSigned } from "../kit/certificate.ts";
import { freePort, host, hostIndex, metadata, replaceFile, sources, startEdge, startOrigin } from "../kit/index.ts";
import { launchChromium } from "./chromium.ts";

async function visit(url: string) {
  const browser = await launchChromium();
  const page = await browser.newPage();
  const [requested, complaints]: string[][] = [[], []];
  page.on("request", (request) => requested.push(request.url()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
  await page.goto(url);
  return { page, requested, complaints, text: (selector: string) => expect.poll(() => page.innerText(selector)) };
}

test("the status page follows the proxy by itself, loads nothing from outside, and shows text as text", async () => {
  const sick = await startOrigin({ status: 503 });
  const backup = await startOrigin({ headers: { "cache-control": "max-age=600" } });
  const trigger = { "trigger-value": { "event-count": 1, "time-window-millisec": 1000 } };
  const detention = { "detention-seconds": 60, "http-error-code-trigger": { "error-codes": ["5xx"], trigger } };
  const first = { endpoints: [sick.endpoint], "failover-errors": ["5xx"], "endpoint-detention": detention };
  const edge = await startEdge({ config: hostIndex({ [host]: [sources(first, backup)] }) });
  const { page, text, requested, complaints } = await visit(`http://${edge.adminAddress}/`);
  await text("#state").toBe("ready");
  await text("#sites").toContain(host);

  for (let count = 0; count < 4; count++) await edge.get("/a");
  await text("#figures").toContain("75.0%");
  await text("#endpoints").toMatch(new RegExp(`${sick.endpoint}\\s+detained, 60 s left`));
  edge.clock.advance({ seconds: 15 });
  await text("#endpoints").toContain("45 s left");

  await edge.invalidate({ type: "uri", selectors: [edge.uri("/a")] });
  await text("#invalidations").toContain(edge.uri("/a"));

  await replaceFile(edge.configFile, '{"hosts": [], "<img src=x onerror=alert(1)>": 1}');
  await text("#problems").toContain("<img src=x onerror=alert(1)>");
  expect(await page.locator("img").count()).toBe(0);

  expect(complaints).toEqual([]);
  expect(new Set(requested.map((url) => new URL(url).host))).toEqual(new Set([edge.adminAddress]));
  await edge.stop(0);
  await text("#state").toBe("unreachable");
});

test("the page alone shows a dead origin, a wrong certificate, a cookie that keeps a page out, and a refused edit", async () => {
  const dead = `127.0.0.1:${await freePort()}`;
  const tls = createServer(await selfSigned("other.example.test"));
  const impostor = formatAddress(await listen(tls, { host: "127.0.0.1", port: 0 }));
  onTestFinished(() => void tls.close());
  const shop = await startOrigin({ headers: { "cache-control": "max-age=600", "set-cookie": "id=1" } });
  const hosts = {
    "dead.test": [sources({ endpoints: [dead] })],
    "secure.test": [sources({ endpoints: [impostor], protocol: "https/1.1" })],
    "shop.test": [sources(shop)],
    "paid.test": [
      sources(shop),
      metadata("MI.UriSigning", { keys: { "secret-store-id": "gone", "secret-path": "keys" } }),
    ],
  };
  const edge = await startEdge({ config: hostIndex(hosts) });
  const { page, text } = await visit(`http://${edge.adminAddress}/`);

  for (const name of ["dead.test", "secure.test", "paid.test", "shop.test", "shop.test"])
    await edge.get("/", { headers: { host: name } });
  await replaceFile(
    edge.configFile,
    JSON.stringify(hostIndex({ ...hosts, "shop.test": [metadata("MI.CachePolicy", { internal: "a-secret" })] })),
  );

  await text("#problems").toMatch(new RegExp(`${dead} of dead.test is failing: .*ECONNREFUSED`));
  await text("#problems").toMatch(new RegExp(`${impostor} of secure.test is failing: .*certificate`));
  await text("#problems").toContain("keys were missing or broken: paid.test.");
  await text("#problems").toMatch(/An update was refused.*internal: \S/);
  expect(await page.innerText("body")).not.toContain("a-secret");
  await text("#endpoints").toMatch(new RegExp(`${shop.endpoint}\\s+healthy\\s+2 success`));
  await text("#sites").toContain("2 × it sets a cookie");
  expect(await edge.metric("stagecache_not_stored_total", { site: "shop.test", reason: "set-cookie" })).toBe(2);
  const linesOfAddress = await page.getByRole("cell", { name: impostor, exact: true }).evaluate((cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    return range.getClientRects().length;
  });
  expect(linesOfAddress, "a long error must not squeeze the address beside it").toBe(1);
  await expect.poll(() => page.locator("#plots .plot.bad path").getAttribute("d")).toMatch(/^M\d/);
});

test("it names an origin that has just died, though most of its recent attempts succeeded", async () => {
  let reply = {};
  const origin = await startOrigin(() => reply);
  const edge = await startEdge({ config: sources(origin) });
  for (let count = 0; count < 39; count++) await edge.get("/");
  reply = { status: 500 };
  await edge.get("/");
  const { text } = await visit(`http://${edge.adminAddress}/`);
  await text("#endpoints").toContain("2.5% failed");
  await text("#problems").toBe("");

  await origin.close();
  await edge.get("/");
  await text("#problems").toMatch(new RegExp(`${origin.endpoint} of .* failed within the last minute: .*ECONNREFUSED`));

  edge.clock.advance({ seconds: 60 });
  await text("#problems").toBe("");
});

test("among 1,000 Sites it shows those in trouble, and finds any other", async () => {
  const origin = await startOrigin(({ headers }) => ({ status: headers.host === "site-900.test" ? 500 : 200 }));
  const hosts = Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`site-${at}.test`, [sources(origin)]]));
  const edge = await startEdge({ config: hostIndex(hosts) });
  await edge.get("/", { headers: { host: "site-900.test" } });
  const { page, text, complaints } = await visit(`http://${edge.adminAddress}/`);
  await text("#sites").toContain("25 of 1,000");
  await text("#sites tr:nth-child(2)").toMatch(/site-900.test.*100.0% 5xx/s);

  await page.getByLabel("Find a Site").fill("site-777");
  await text("#sites tr:last-child").toContain("site-777.test");
  await text("#endpoints tr:last-child").toContain("site-777.test");
  await text("#problems").toContain("site-900.test (1 of 1)");

  await page.reload();
  await text("#sites tr:last-child").toContain("site-777.test");
  await page.getByLabel("Find a Site").fill("nobody");
  await text("#sites").toContain("Nothing matches");
  expect(complaints).toEqual([]);
});

test("it says when the pod is shedding", async () => {
  const origin = await startOrigin({ fault: "hang" });
  const edge = await startEdge({ config: sources(origin), flags: ["--max-pending-per-endpoint", "1"] });
  const { text } = await visit(`http://${edge.adminAddress}/`);
  await text("#state").toBe("ready");
  await text("#problems").toBe("");

  edge.get("/waits").catch(() => {});
  await expect.poll(() => origin.requests.length).toBe(1);
  expect((await edge.get("/shed")).status).toBe(503);

  await text("#problems").toMatch(/shedding load: .*--max-pending-per-endpoint/);
});

test("it follows the colour scheme, and fits a narrow screen", async () => {
  const edge = await startEdge({
    config: hostIndex({ [`${"a".repeat(60)}.example.test`]: [sources(await startOrigin())] }),
  });
  const { page, text } = await visit(`http://${edge.adminAddress}/`);
  await text("#endpoints").toContain("idle");
  const brightness = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    const colour = await page.locator("#state").evaluate((node) => getComputedStyle(node).color);
    return colour.match(/\d+/g)!.reduce((sum, channel) => sum + Number(channel), 0);
  };

  expect(await brightness("dark")).toBeGreaterThan((await brightness("light")) + 100);
  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
});
