import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, UserError } from "../../io/errors.ts";
import { printable } from "../../metadata/documents/diagnostic.ts";
import { parseSelector } from "../../proxy/invalidation/api/selector.ts";
import { AdminApi, jsonOf } from "../admin-api.ts";
import { paint, plural } from "../terminal.ts";
import type { WarmFlags } from "./command.ts";
import { type Reference, referencesIn, referencesInFile, referenceTo } from "./documents.ts";

/** The causes, by URL. */
type Failures = Map<string, string>;

interface TriggerStatus {
  readonly status: string;
  readonly errors: readonly { readonly description: string; readonly "content.urls"?: readonly string[] }[];
  readonly "stagecache.progress": { readonly done: number };
}

const mostUrls = 200_000;
const urlsPerTrigger = 500;
const pollMs = 250;

export async function warm(urls: readonly string[], flags: WarmFlags): Promise<void> {
  const given = [...urls.map(referenceTo), ...(flags.from === undefined ? [] : await readList(flags.from))];
  const api = await AdminApi.open(flags);
  const failures: Failures = new Map();
  const all = flags.expand ? await expand(given, api, failures) : [...new Set(given.map(({ url }) => url))];
  const unread = failures.size;

  let done = 0;
  for (const batch of batchesOf(all)) {
    await preposition(batch, api, failures, (count) => showProgress(done + count, all.length));
    done += batch.length;
  }
  if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");

  const warmed = all.length - (failures.size - unread);
  const failed = [...failures].map(([url, cause]) => ({ url, cause }));
  const lines = [
    ...failed.map(({ url, cause }) => `${paint("red", "failed:")} ${printable(`${url}: ${cause}`)}`),
    `${paint(failed.length > 0 ? "yellow" : "green", "warmed:")} ${warmed} of ${plural(warmed + failed.length, "URL")}`,
  ];
  process.stdout.write(`${flags.json ? JSON.stringify({ warmed, failed }) : lines.join("\n")}\n`);
  if (failed.length > 0) process.exitCode = 1;
}

async function readList(file: string): Promise<Reference[]> {
  const content = await (file === "-" ? buffer(process.stdin) : readFile(file)).catch((error) => {
    throw new UserError(`cannot read ${file}: ${messageOf(error)}`);
  });
  const references = referencesInFile(content, file === "-" ? "standard input" : file);
  if (references.length === 0) throw new UserError(`${file} holds no URL`);
  return references;
}

/** Each URL once, so that documents which list each other come to an end. */
async function expand(given: readonly Reference[], api: AdminApi, failures: Failures): Promise<string[]> {
  const queue = new Map(given.map(({ url, kind }) => [url, kind]));
  const urls: string[] = [];
  // A Map's iterator also visits what is added meanwhile.
  for (const [url, kind] of queue) {
    const listed = kind ? await read(url, kind, api) : [];
    if (typeof listed === "string") failures.set(url, listed);
    else if (kind !== "sitemap") urls.push(url);
    for (const each of typeof listed === "string" ? [] : listed)
      if (!queue.has(each.url)) queue.set(each.url, each.kind);
    if (queue.size > mostUrls)
      throw new UserError(`these come to more than ${mostUrls.toLocaleString("en")} URLs: warm them in parts`);
  }
  return urls;
}

async function read(url: string, kind: NonNullable<Reference["kind"]>, api: AdminApi): Promise<Reference[] | string> {
  const response = await api.send("a request for a manifest", "GET", `content?${new URLSearchParams({ url })}`);
  if ([400, 403, 502].includes(response.status)) return detailOf(response) ?? `the answer was ${response.status}`;
  if (response.status !== 200) throw api.refusal(response);
  try {
    return referencesIn(kind, response.body, url);
  } catch (error) {
    return messageOf(error);
  }
}

/** One host at a time, since a trigger is refused whole for a malformed URL or a host that the token does not cover. */
function batchesOf(urls: readonly string[]): string[][] {
  const byHost = new Map<string, string[][]>();
  for (const url of urls) {
    const selector = parseSelector("uri", url);
    const host = typeof selector === "string" ? url : selector.host;
    const batches = byHost.get(host) ?? [];
    if ((batches.at(-1)?.length ?? urlsPerTrigger) === urlsPerTrigger) batches.push([]);
    batches.at(-1)?.push(url);
    byHost.set(host, batches);
  }
  return [...byHost.values()].flat();
}

async function preposition(
  urls: readonly string[],
  api: AdminApi,
  failures: Failures,
  onProgress: (done: number) => void,
): Promise<void> {
  const command = { trigger: { type: "preposition", "content.urls": urls }, "cdn-path": ["AS0:stagecache-warm"] };
  let response = await api.send("the trigger", "POST", "triggers", command);
  if (response.status === 400 || response.status === 403) {
    for (const url of urls) failures.set(url, detailOf(response) ?? "it was refused");
    return;
  }
  if (response.status !== 201) throw api.refusal(response);

  const path = `triggers/${response.location?.split("/").at(-1)}`;
  const remove = (): Promise<unknown> => api.send("the deletion", "DELETE", path).catch(() => {});
  const interrupt = (): void => void remove().then(() => process.exit(130));
  process.once("SIGINT", interrupt);
  let trigger = jsonOf<TriggerStatus>(response);
  for (let polls = 0; trigger.status === "pending" || trigger.status === "active"; polls++) {
    await sleep(Math.min(pollMs, 20 * polls));
    response = await api.send("a request for the trigger's status", "GET", path);
    if (response.status !== 200) throw api.refusal(response);
    trigger = jsonOf<TriggerStatus>(response);
    onProgress(trigger["stagecache.progress"]?.done ?? 0);
  }
  for (const error of trigger.errors ?? [])
    for (const url of error["content.urls"] ?? []) failures.set(url, error.description);
  process.off("SIGINT", interrupt);
  await remove();
}

/** Without the place in the request, which the user did not write. */
function detailOf(response: Parameters<typeof jsonOf>[0]): string | undefined {
  return jsonOf<{ detail: string }>(response).detail?.replace(/^(?:url|content\.urls\[\d+\]): /, "");
}

let lastLine = performance.now();

/** A bar on a terminal, and elsewhere a line every few seconds. */
function showProgress(done: number, total: number): void {
  const width = 30;
  const bar = "#".repeat(Math.floor((width * done) / total)).padEnd(width, "-");
  if (process.stderr.isTTY) process.stderr.write(`\r[${bar}] ${done} of ${total}`);
  else if (performance.now() - lastLine > 5000) {
    lastLine = performance.now();
    process.stderr.write(`${done} of ${total}\n`);
  }
}
