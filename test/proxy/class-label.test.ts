import { expect, test } from "vitest";
import { sources, startEdge, startOrigin } from "../kit/index.ts";

async function seriesWith(flags: string[]) {
  const edge = await startEdge({ config: sources(await startOrigin()), flags });
  await edge.get("/");
  return (await edge.admin("GET", "/metrics")).body.split("\n").filter((line) => /^\w/.test(line));
}

test("every series of a proxy with a class has its label, and none of a proxy without one", async () => {
  const [classed, plain] = [await seriesWith(["--class-name", "private"]), await seriesWith([])];

  expect(classed).toContain('stagecache_sites{stagecache_class="private"} 1');
  expect(classed.filter((line) => !line.includes('stagecache_class="private"}'))).toEqual([]);
  expect(plain.filter((line) => line.includes("stagecache_class"))).toEqual([]);
});
