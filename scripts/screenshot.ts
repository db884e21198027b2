// npm run generate:screenshot [-- SECONDS]
// Sends traffic through the demo, and has Chromium picture its status page for the README.
import { execFileSync, spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { setTimeout as pause } from "node:timers/promises";
import { chromium } from "playwright-core";
import type { Demo } from "../cli/demo/start.ts";

const seconds = Number(process.argv[2] ?? 300);
const command = ["dist/cli/main.js", "demo", "--port=0", "--admin-port=0", "--json"];
const child = spawn(process.execPath, command, { stdio: ["ignore", "pipe", "ignore"] });
process.on("exit", () => child.kill());
const { proxies, admins, token } = JSON.parse(String(await once(child.stdout, "data"))) as Demo;
const [url, admin] = [`http://${proxies[0]}`, `http://${admins[0]}`];

// Before the traffic, or the plots would end with the lull in which Chromium starts.
const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath });
const page = await browser.newPage({ viewport: { width: 1100, height: 740 } });

for (let second = 0; second < seconds; second++) {
  const requests = Array.from({ length: Math.round(30 + 15 * Math.sin(second / 25)) + randomInt(8) }, () => {
    const path =
      randomInt(4) === 0 ? `video/${(second >> 1) - randomInt(3)}.ts` : `page/${randomInt(1 + randomInt(200))}`;
    return fetch(`${url}/${path}`).then((response) => response.arrayBuffer());
  });
  if (second % 120 === 100) {
    const body = JSON.stringify({ type: "uri-prefix", selectors: [`${url}/page/`] });
    await fetch(`${admin}/invalidate`, { method: "POST", headers: { authorization: `Bearer ${token}` }, body });
  }
  await Promise.all([...requests, pause(1000)]);
}

await page.goto(admin);
await page.waitForSelector("#plots path");
await page.screenshot({ path: "docs/status-page.png" });
await browser.close();
process.exit();
