import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { serve } from "../examples/example.ts";
import { startOrigin } from "../kit/index.ts";

/** The Site that a guide gives to paste, before an origin that tags its pages and tells which cookies it got. */
async function paste(guide: string, name: string, headers: object) {
  const [, site] = /```yaml\n(apiVersion.*?)```/s.exec(await readFile(`docs/guides/${guide}.md`, "utf8"))!;
  const origin = await startOrigin((request) => ({
    headers: { "cache-control": "public, max-age=600", "x-magento-tags": "red", ...headers },
    body: request.headers.cookie ?? "",
  }));
  const edge = await serve(site!.replace("10.244.0.0/16", "127.0.0.1"), { [`${name}.default.svc:80`]: origin });
  return { edge, url: `http://${/hosts: \[(.*)\]/.exec(site!)![1]}/` };
}

test.each([
  { guide: "drupal", name: "drupal", personal: "SSESS5c01=ada", headers: { vary: "Cookie" } },
  { guide: "magento", name: "magento", personal: "X-Magento-Vary=5c01", headers: { "set-cookie": "PHPSESSID=new" } },
  { guide: "symfony", name: "symfony", personal: "PHPSESSID=ada", headers: {} },
  { guide: "api-platform", name: "api", personal: undefined, headers: {} },
])("the Site of the guide to $guide shares public pages alone, and takes purges", async (guide) => {
  const { edge, url } = await paste(guide.guide, guide.name, guide.headers);
  await edge.get(url);
  expect(await edge.get(url, { cookie: "_ga=1" })).toMatchObject({ cache: "hit", body: "" });
  if (guide.personal) expect((await edge.get(url, { cookie: guide.personal })).body).toBe(guide.personal);
  expect((await edge.request("BAN", "http://stagecache/", { headers: { "cache-tags": "red" } })).status).toBe(200);
  expect((await edge.get(url)).cache).toBe("miss");
});
