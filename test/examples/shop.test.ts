import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { scriptedOrigin } from "../kit/index.ts";
import { example, serve } from "./example.ts";

const site = "http://shop.example.com";

async function openShop(script) {
  return serve(await example("shop/site.yaml"), { "shop.default.svc:8080": await scriptedOrigin(script) });
}

test("visitors share a page, whichever campaign brought them, until its product is invalidated", async () => {
  const headers = { "surrogate-key": "product-42", "x-powered-by": "PHP" };
  const shop = await openShop([
    { expect: "GET /teapot?colour=red", headers, body: "€20" },
    { expect: "GET /teapot?colour=red", headers, body: "€15" },
  ]);

  await shop.get(`${site}/teapot?utm_source=mail&colour=red`);
  const shared = await shop.get(`${site}/teapot?colour=red&gclid=7`);
  expect(shared).toMatchObject({ cache: "hit", body: "€20", headers: { "x-content-type-options": "nosniff" } });
  expect(shared.rawHeaders.join()).not.toMatch(/surrogate-key|x-powered-by/i);

  await shop.invalidate({ type: "group", selectors: [`${site}:80`], groups: ["product-42"] });
  expect(await shop.get(`${site}/teapot?colour=red`)).toMatchObject({ body: "€15" });
});

test("a customer's pages and the checkout are never shared, and the admin pages are closed", async () => {
  const shop = await openShop([
    { expect: "GET /", body: "Hello, Ada" },
    { expect: "GET /", body: "Hello" },
    { expect: "GET /", body: "Hello, Ada" },
    { expect: "GET /checkout", body: "one basket" },
    { expect: "GET /checkout", body: "another basket" },
  ]);
  const ada = { cookie: "theme=dark; session=ada" };

  expect(await shop.get(site, ada)).toMatchObject({ body: "Hello, Ada" });
  expect(await shop.get(site)).toMatchObject({ body: "Hello" });
  expect(await shop.get(site, ada)).toMatchObject({ body: "Hello, Ada" });
  await shop.get(`${site}/checkout`);
  expect(await shop.get(`${site}/checkout`)).toMatchObject({ body: "another basket" });
  expect(await shop.get(`${site}/admin/orders`)).toMatchObject({ status: 403 });
  expect(await shop.get("http://www.shop.example.com/a?b=c")).toMatchObject({
    status: 301,
    headers: { location: "https://shop.example.com/a?b=c" },
  });
});

test("a redirect does not lead past the ACL of the admin pages", async () => {
  const shop = await openShop([{ expect: "GET /backoffice", status: 302, headers: { location: "/admin/" } }]);

  expect(await shop.get(`${site}/backoffice`)).toMatchObject({ status: 302, headers: { location: "/admin/" } });
  expect(await shop.get(`${site}/admin/`)).toMatchObject({ status: 403 });
});

test("an asset is kept for a year and compressed, for customers too, and sets no cookie", async () => {
  const script = "console.log('tea');\n".repeat(500);
  const headers = { "content-type": "text/javascript", "cache-control": "no-cache", "set-cookie": "session=new" };
  const shop = await openShop([{ expect: "GET /assets/app.5d41.js?v=1", headers, body: script }]);

  const first = await shop.get(`${site}/assets/app.5d41.js?v=1`);
  expect(first.headers).toMatchObject({ "cache-control": "max-age=31536000" });
  expect(first.headers["set-cookie"]).toBeUndefined();

  const again = () => shop.get(`${site}/assets/app.5d41.js?v=2`, { cookie: "session=ada", "accept-encoding": "gzip" });
  await expect.poll(again).toMatchObject({ cache: "hit", headers: { "content-encoding": "gzip" } });
  expect(gunzipSync((await again()).bytes).toString()).toBe(script);
});
