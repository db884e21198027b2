// Runs the public test suite for HTTP caches (cache-tests.fyi) against the built proxy, and prints its score.
//   npm run bench:conformance -- CHECKOUT
// CHECKOUT is a clone of https://github.com/http-tests/cache-tests, in which `undici` can be imported.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { sources } from "../test/kit/config.ts";
import { endpointOf, startProxy } from "./sources/proxy.ts";

interface Test {
  readonly id: string;
  readonly kind?: "required" | "optimal" | "check";
  readonly depends_on?: readonly string[];
}

type Handler = (segments: string[], request: IncomingMessage, response: ServerResponse) => void;

const checkout = process.argv[2];
if (checkout === undefined) throw new Error("name a checkout of http-tests/cache-tests");
const load = <Module>(path: string): Promise<Module> => import(pathToFileURL(resolve(checkout, path)).href);

// The suite's own server script would listen on every interface.
const handlers = new Map<string | undefined, Handler>();
for (const name of ["config", "state", "test"]) {
  handlers.set(name, (await load<{ default: Handler }>(`test-engine/server/handle-${name}.mjs`)).default);
}
const origin = createServer((request, response) => {
  const [, name, ...segments] = new URL(request.url ?? "/", "http://suite").pathname.split("/");
  handlers.get(name)?.(segments, request, response);
});
const config = sources({ endpoints: [await endpointOf(origin)], "follow-redirects": false });
const proxy = await startProxy(config, ["--store-set-cookie"]);

const suites = (await load<{ default: { tests: Test[] }[] }>("tests/index.mjs")).default;
const runner = await load<{
  runTests(suites: unknown, browserCache: boolean, base: string): Promise<void>;
  getResults(): Record<string, true | string[]>;
}>("test-engine/client/runner.mjs");
await runner.runTests(suites, false, `http://127.0.0.1:${proxy.port}`);

const results = runner.getResults();
const tests = new Map(suites.flatMap((suite) => suite.tests).map((test) => [test.id, test]));
const passes = (id: string): boolean => results[id] === true && (tests.get(id)?.depends_on ?? []).every(passes);
for (const kind of ["required", "optimal"]) {
  const run = [...tests.values()].filter((test) => (test.kind ?? "required") === kind && test.id in results);
  const failed = run.filter(({ id }) => !passes(id));
  console.log(`${kind}: ${run.length - failed.length} of ${run.length}`);
  for (const { id } of failed)
    console.log(`  ${id}: ${results[id] === true ? "a test that it depends on fails" : results[id]}`);
  if (kind === "required" && failed.length > 0) process.exitCode = 1;
}
process.exit();
