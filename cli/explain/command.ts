import { type Command, InvalidArgumentError } from "commander";
import type { LinkFlags } from "../links.ts";
import { denyLinksOption, option, toggle } from "../options.ts";

export interface ExplainFlags extends LinkFlags {
  readonly config: string;
  readonly request: string;
  readonly header?: readonly string[];
  readonly clientIp: string;
  readonly time?: number;
  readonly originStatus?: number;
  readonly originHeader?: readonly string[];
  readonly geoip?: string;
  readonly secretsDir?: string;
  readonly storeSetCookie?: boolean;
  readonly json?: boolean;
}

const examples = `
The request goes through the proxy's own pipeline, with an empty cache and no network. The trace ends where an origin
would be asked, unless --origin-status or --origin-header says what it answers.

Examples:
  stagecache explain --config site.yaml https://shop.example.com/cart
  stagecache explain --config site.yaml -X POST -H 'Cookie: beta=1' https://shop.example.com/cart
  stagecache explain --config site.yaml --origin-status 200 --origin-header 'Cache-Control: max-age=60' \\
    https://shop.example.com/logo.svg`;

export function addExplainCommand(program: Command): void {
  program
    .command("explain")
    .summary("show what would happen to a request, and why")
    .description("Show what a proxy would do with a request, and why: route, rules, cache key, sources and lifetime.")
    .argument("<url>", "the request's URL")
    .addOption(option("--config <path>", "a file or a folder, as the proxy takes it").makeOptionMandatory())
    .option("-X, --request <method>", "the request's method", "GET")
    .option("-H, --header <header>", "a request header, as 'Name: value'; repeat it for more", collect)
    .option("--client-ip <address>", "the client's address", "192.0.2.1")
    .option("--time <time>", "when the request arrives: an ISO 8601 time or Unix seconds (default: now)", parseTime)
    .option("--origin-status <status>", "the status that the origin answers with", parseStatus)
    .option("--origin-header <header>", "a header of the origin's response; repeat it for more", collect)
    .addOption(option("--geoip <file>", "MMDB files, separated by commas, for country, subdivision and ASN footprints"))
    .addOption(option("--secrets-dir <dir>", "a folder that holds each secret as STORE-ID/KEY"))
    .addOption(toggle("--store-set-cookie", "store responses with Set-Cookie, as a proxy with this flag does"))
    .option("--resolve-links", "fetch what each href points to")
    .addOption(denyLinksOption())
    .option("--json", "print the explanation as JSON")
    .addHelpText("after", examples)
    .action(async (url: string, flags: ExplainFlags) => {
      const { explain } = await import("./explain.ts");
      await explain(url, flags);
    });
}

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

function parseStatus(text: string): number {
  if (!/^[2-5]\d\d$/.test(text)) throw new InvalidArgumentError("Give a status from 200 to 599.");
  return Number(text);
}

function parseTime(text: string): number {
  if (/^\d{1,11}$/.test(text)) return Number(text) * 1000;
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(time)) throw new InvalidArgumentError("Give a time such as 2030-01-31T18:00Z, or Unix seconds.");
  return time;
}
