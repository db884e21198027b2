import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { freePort, sources, spawnProxy, stages, startEdge, startOrigin, temporaryDirectory } from "../kit/index.ts";

const uuid = expect.stringMatching(/^[0-9a-f-]{36}$/);

describe("a request's id", () => {
  test("is the same at the origin, in the error page and in the access log", async () => {
    const origin = await startOrigin({ fault: "reset" });
    const proxy = await spawnProxy({ config: sources(origin), flags: ["--access-log", "json"] });
    const { status, body, headers } = await proxy.get("/");

    const id = origin.requests[0]?.headers["x-request-id"];
    expect([status, id, headers["x-request-id"]]).toEqual([502, uuid, id]);
    expect(body).toContain(`\nRequest ID: ${id}\n`);
    await expect.poll(() => proxy.output.stdout).toContain(`"requestId":"${id}"`);
  });

  test("counts in the length that a HEAD gives for an error page", async () => {
    const edge = await startEdge({ config: sources(await startOrigin({ fault: "reset" })) });
    const [get, head] = [await edge.get("/"), await edge.request("HEAD", "/")];
    expect(head.headers["content-length"]).toBe(String(get.bytes.length));
  });

  test("is the one that was sent, unless that is unfit for a log", async () => {
    const origin = await startOrigin();
    const edge = await startEdge({ config: sources(origin) });
    for (const id of ["from-the-ingress", "<b>bold</b>", "x".repeat(201)]) {
      await edge.get("/", { headers: { "x-request-id": id } });
    }
    expect(origin.requests.map(({ headers }) => headers["x-request-id"])).toEqual(["from-the-ingress", uuid, uuid]);
  });

  test("is not put into an origin's error, and a rule can keep it from the origin", async () => {
    const origin = await startOrigin({ status: 500, body: "oops" });
    const hide = { "request-transform": { headers: { delete: ["x-request-id"] } } };
    const edge = await startEdge({
      config: [sources(origin), stages({ "origin-request": [{ "stage-metadata": hide }] })],
    });
    expect(await edge.get("/")).toMatchObject({ body: "oops" });
    expect(origin.requests[0]?.headers).not.toHaveProperty("x-request-id");
  });
});

describe("OpenTelemetry", () => {
  const [traceId, parentSpanId] = ["0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"];
  const traceparent = `00-${traceId}-${parentSpanId}-01`;
  const valuesOf = (attributes) =>
    Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

  /** A proxy whose first source refuses, and a stand-in for the collector that it exports to. */
  async function traced(env: Record<string, string>) {
    const collector = await startOrigin();
    const origin = await startOrigin({ headers: { "cache-control": "max-age=60" } });
    const proxy = await spawnProxy({
      config: sources({ endpoints: [`127.0.0.1:${await freePort()}`] }, origin),
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://${collector.endpoint}`, ...env },
    });
    const stop = () => (proxy.signal("SIGTERM") ? proxy.exited : undefined);
    return { collector, origin, proxy, stop };
  }

  test("exports a span for each request and each attempt, within the caller's trace", async () => {
    const env = { OTEL_EXPORTER_OTLP_PROTOCOL: "http/json", OTEL_SERVICE_NAME: "edge" };
    const { collector, origin, proxy, stop } = await traced(env);
    await proxy.get("/a?token=hush", { headers: { traceparent } });
    await proxy.get("/a?token=hush");
    expect(await stop()).toBe(0);

    const batches = collector.requests.flatMap(({ body }) => JSON.parse(body).resourceSpans);
    expect(valuesOf(batches[0].resource.attributes)).toMatchObject({ "service.name": "edge" });
    const spans = batches
      .flatMap(({ scopeSpans }) => scopeSpans[0].spans)
      .map((span) => ({ ...span, ...valuesOf(span.attributes) }));
    const [server, client] = [2, 3];
    const [miss, hit] = spans.filter(({ kind }) => kind === server);
    const attempts = spans.filter(({ kind }) => kind === client);

    expect(miss).toMatchObject({ traceId, parentSpanId, name: "GET", "url.path": "/a", "stagecache.cache": "miss" });
    expect(hit).toMatchObject({ "stagecache.cache": "hit", "http.response.status_code": 200 });
    expect(hit.traceId).not.toBe(traceId);
    expect(attempts).toMatchObject([
      { traceId, parentSpanId: miss.spanId, status: { code: 2 }, "error.type": expect.any(String) },
      { traceId, parentSpanId: miss.spanId, "server.port": origin.port, "http.request.resend_count": 1 },
    ]);
    expect(origin.requests[0]?.headers).toMatchObject({
      traceparent: `00-${traceId}-${attempts[1].spanId}-01`,
      "x-request-id": miss["stagecache.request_id"],
    });
    expect(JSON.stringify(batches)).not.toContain("hush");
  });

  test("speaks protobuf by default, and obeys the sampler", async () => {
    const { collector, proxy, stop } = await traced({ OTEL_TRACES_SAMPLER: "parentbased_always_off" });
    await proxy.get("/sampled", { headers: { traceparent } });
    await proxy.get("/skipped");
    await stop();
    expect(collector.requests).toMatchObject([
      {
        url: "/v1/traces",
        headers: { "content-type": "application/x-protobuf" },
        body: expect.stringContaining("/sampled"),
      },
    ]);
    expect(collector.requests[0]?.body).not.toContain("/skipped");
  });

  test("a protocol that it lacks is named in the log, and traffic is served", async () => {
    const { proxy } = await traced({ OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" });
    expect(await proxy.get("/")).toMatchObject({ status: 200 });
    expect(proxy.logs).toContainEqual(
      expect.objectContaining({ level: "error", cause: expect.stringContaining("grpc") }),
    );
  });

  test("is loaded only when one of its variables is set", async () => {
    const directory = await temporaryDirectory({
      "hooks.mjs": `import { writeSync } from "node:fs";
        export function load(url, context, next) { writeSync(1, url + "\\n"); return next(url, context); }`,
      "register.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
    });
    const loaded = async (env: Record<string, string>) => {
      const NODE_OPTIONS = `--import=${join(directory, "register.mjs")}`;
      return (await spawnProxy({ config: { hosts: [] }, env: { NODE_OPTIONS, ...env } })).output.stdout;
    };
    expect(await loaded({ OTEL_TRACES_EXPORTER: "none" })).toContain("/tracing-");
    expect(await loaded({})).not.toContain("/tracing-");
  });
});
