import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";

/** Starts the system's Chromium, which ends with the test. Playwright turns its background networking off. */
export async function launchChromium(args: string[] = []) {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const browser = await chromium.launch({ executablePath, args: ["--disable-quic", ...args] });
  onTestFinished(() => browser.close());
  return browser;
}
