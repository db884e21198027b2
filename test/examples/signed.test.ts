import { expect, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { signedLink } from "../../examples/signed/sign.mjs";
import { startOrigin } from "../kit/index.ts";
import { example, serve } from "./example.ts";

const site = "http://films.example.com";

test("the application's link opens one film, and trailers need none", async () => {
  const text = await example("signed/site.yaml");
  const [key] = JSON.parse(parseAllDocuments(text)[0]!.toJS().stringData["keys.json"]).keys;
  const origin = await startOrigin({ headers: { "cache-control": "max-age=60" } });
  const films = await serve(text, { "films.internal.example.com": origin });

  const link = signedLink(`${site}/films/42`, "index.m3u8", key);
  const statusOf = async (url) => (await films.get(String(url))).status;
  expect(await statusOf(link)).toBe(200);
  expect(await statusOf(new URL("720p/1.ts", link))).toBe(200);
  expect(await statusOf(link.replace("/42;", "/421;"))).toBe(403);
  expect(await statusOf(`${site}/films/42/index.m3u8`)).toBe(403);
  expect(await statusOf(`${site}/trailers/42.mp4`)).toBe(200);
  expect(origin.requests.map(({ url }) => url)).toEqual([
    "/films/42/index.m3u8",
    "/films/42/720p/1.ts",
    "/trailers/42.mp4",
  ]);
});
