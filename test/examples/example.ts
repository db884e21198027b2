import { readFile } from "node:fs/promises";
import { inject } from "vitest";
import { parseAllDocuments, stringify } from "yaml";
import { invalidate, proxies, token } from "../cluster/kit/release.ts";
import { deploy, exposeToPods } from "../cluster/kit/sites.ts";
import { open, type RequestOptions, read } from "../kit/client.ts";
import { type Origin, startEdge } from "../kit/index.ts";

/** Each endpoint that an example names, with the origin that stands in for it. */
type StandIns = Record<string, Origin>;

/** True when `npm run test:cluster` runs these tests. */
export const inCluster = inject("inCluster") === true;

export const example = (path: string) => readFile(`examples/${path}`, "utf8");

/** Serves a configuration from a file, or in the cluster through `kubectl apply`, with its endpoints replaced. */
export async function serve(text: string, origins: StandIns) {
  const config = await withStandIns(text, origins);
  const edge = inCluster ? await onTheFleet(config) : await startEdge({ config });

  function begin(method: string, url: string, options: RequestOptions = {}) {
    const { host, pathname, search } = new URL(url);
    const headers = { host, ...options.headers };
    return open(edge.address, method, pathname + search, { ...options, headers });
  }
  const request = async (method: string, url: string, options?: RequestOptions) =>
    read(await begin(method, url, options));

  return {
    request,
    /** Gives the response as soon as its head has come. */
    open: (url: string, headers = {}) => begin("GET", url, { headers }),
    get: (url: string, headers = {}) => request("GET", url, { headers }),
    invalidate: (event: object) => edge.invalidate(event),
    /** Time passes by itself in the cluster, so poll for whatever should follow. */
    letPass: (seconds: number) => "clock" in edge && edge.clock.advance({ seconds }),
  };
}

/** One pod answers every request, so that a test can tell what is stored. */
async function onTheFleet(manifests: string) {
  await deploy(manifests);
  const [proxy] = await proxies();
  return { address: proxy!.address, invalidate: async (event) => invalidate(proxy!.admin, await token(), event) };
}

/** Fails on an endpoint with no stand-in, so that no host of an example is ever dialled. */
export async function withStandIns(text: string, origins: StandIns) {
  const endpoints = new Map<string, string>();
  for (const [name, origin] of Object.entries(origins)) {
    endpoints.set(name, inCluster ? await exposeToPods(origin) : origin.endpoint);
  }
  const standIn = (name: string) => {
    if (!endpoints.has(name)) throw new Error(`the test has no origin for ${name}`);
    return endpoints.get(name);
  };
  const replace = (key: unknown, value) => {
    if (key === "endpoints") return value.map(standIn);
    return key === "protocol" ? "http/1.1" : value;
  };
  const documents = parseAllDocuments(text).map((document) => document.toJS({ reviver: replace }));
  return documents.map((document) => stringify(document, { version: "1.1" })).join("---\n");
}
