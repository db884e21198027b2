import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { commandReference } from "../../scripts/reference/commands.ts";
import { freePort, root, sources, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";

const read = (path: string) => readFileSync(join(root, path), "utf8");
const pages = [
  "README.md",
  "CHANGELOG.md",
  "examples/README.md",
  ...readdirSync(join(root, "docs"), { recursive: true }).map((name) => `docs/${name}`),
].filter((name) => name.endsWith(".md"));

function anchorsOf(page: string) {
  const headings = [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading);
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test("the command reference is as `npm run generate` writes it", () => {
  expect(read("docs/commands.md")).toBe(commandReference());
});

test.each(pages)("every link in %s leads somewhere", (page) => {
  const prose = read(page).replace(/```.*?```|`[^`\n]*`/gs, "");
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the manual's index lists every page", () => {
  const listed = (page: string) => read("docs/README.md").includes(`(${relative("docs", page)})`);
  expect(pages.filter((page) => !["README.md", "docs/README.md"].includes(page) && !listed(page))).toEqual([]);
});

test("the manual names every metric of the proxy", async () => {
  const directory = await temporaryDirectory({ key: "a key that is long enough" });
  const admin = `127.0.0.1:${await freePort()}`;
  const fleet = ["--admin-listen", admin, "--peers", admin, "--peer-key-file", join(directory, "key"), "--shard"];
  const edge = await startEdge({ config: sources(await startOrigin()), flags: [...fleet, "--cache-dir", directory] });
  const names = [...(await edge.admin("GET", "/metrics")).body.matchAll(/^# TYPE (\S+)/gm)].map(([, name]) => name);
  const manual = pages.map(read).join("\n");
  expect(names.length).toBeGreaterThan(25);
  expect(names.filter((name) => !manual.includes(name))).toEqual([]);
});

test("each alert links to an entry of the runbook, and each entry has an alert", () => {
  const rules = parse(read("charts/stagecache/files/alerts.yaml")).groups.flatMap((group) => group.rules);
  const entries = anchorsOf("docs/runbook.md").filter((anchor) => anchor.startsWith("stagecache"));

  expect(rules.map(({ annotations }) => annotations.runbook_url)).toEqual(
    rules.map(({ alert }) => `docs/runbook.md#${alert.toLowerCase()}`),
  );
  expect(entries).toEqual(rules.map(({ alert }) => alert.toLowerCase()));
});
