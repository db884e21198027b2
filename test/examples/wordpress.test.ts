import { expect, test } from "vitest";
import { scriptedOrigin } from "../kit/index.ts";
import { example, serve } from "./example.ts";

const site = "http://blog.example.com";

async function openBlog(script, allowed: string) {
  const config = (await example("wordpress/site.yaml")).replace("10.244.0.0/16", allowed);
  return serve(config, { "wordpress.default.svc:80": await scriptedOrigin(script) });
}

test("visitors share a post until the plug-in purges it", async () => {
  const script = ["draft", "final"].map((body) => ({ expect: "GET /hello/", body }));
  const blog = await openBlog(script, "0.0.0.0/1, 128.0.0.0/1");
  await blog.get(`${site}/hello/`);
  expect(await blog.get(`${site}/hello/?utm_source=mail`, { cookie: "wordpress_test_cookie=1" })).toMatchObject({
    cache: "hit",
    headers: { "cache-control": "no-cache" },
  });
  const purge = await blog.request("PURGE", `${site}/hello/`, { headers: { "x-purge-method": "default" } });
  expect([purge.status, (await blog.get(`${site}/hello/`)).body]).toEqual([200, "final"]);
});

test("an author's pages and the login form are never shared, and a stranger cannot purge", async () => {
  const bodies = ["Howdy, Ada", "Hello", "Howdy, Ada", "one form", "another form"];
  const blog = await openBlog(
    bodies.map((body) => ({ body })),
    "192.0.2.0/24",
  );
  const ada = { cookie: "wordpress_test_cookie=1; wordpress_logged_in_5c01=ada" };
  const answers = [await blog.get(site, ada), await blog.get(site), await blog.get(site, ada)];
  answers.push(await blog.get(`${site}/wp-login.php`), await blog.get(`${site}/wp-login.php`));
  expect(answers.map(({ body }) => body)).toEqual(bodies);
  expect((await blog.request("PURGE", site)).status).toBe(403);
});
