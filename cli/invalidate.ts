import { readFile } from "node:fs/promises";
import { STATUS_CODES } from "node:http";
import { type Command, Option } from "commander";
import { codeOf, messageOf, UserError } from "../io/errors.ts";
import type { Receipt } from "../proxy/invalidation/api/receipt.ts";
import { option } from "./options.ts";
import { paint } from "./terminal.ts";

interface Flags {
  readonly admin: URL;
  readonly token?: string;
  readonly tokenFile?: string;
  readonly prefix?: boolean;
  readonly origin?: boolean;
  readonly group?: readonly string[];
  readonly purge?: boolean;
  readonly json?: boolean;
}

const timeoutMs = 15_000;
const exitUnconfirmed = 3;

const help = `
Examples:
  stagecache invalidate --token-file tokens https://shop.example.com/index.html
  stagecache invalidate --prefix --purge https://shop.example.com/images/
  stagecache invalidate --group product-17 --group lists https://shop.example.com

Exit status: 0 when every pod has applied the event, 3 when it is accepted but some have not,
1 when it is refused or the token does not cover a URL.`;

export function addInvalidateCommand(program: Command): void {
  const collect = (group: string, groups: string[] = []): string[] => [...groups, group];
  program
    .command("invalidate")
    .description("Invalidate stored responses in every pod of a fleet")
    .argument("<URL...>", "as clients ask for them, scheme included")
    .addOption(new Option("--prefix", "select all that is below each URL").conflicts(["origin", "group"]))
    .addOption(new Option("--origin", "select all of each origin").conflicts("group"))
    .addOption(new Option("--group <NAME>", "select a group on each origin; may be repeated").argParser(collect))
    .option("--purge", "remove the responses, from disk too, rather than have them revalidated")
    .addOption(
      option("--admin <URL>", "the admin listener of any pod", parseAdmin).default(
        parseAdmin("127.0.0.1:9090"),
        "127.0.0.1:9090",
      ),
    )
    .addOption(option("--token <TOKEN>", "the bearer token"))
    .addOption(option("--token-file <FILE>", "without --token, take the first token of this file"))
    .option("--json", "print the fleet's answer as it came")
    .addHelpText("after", help)
    .action(invalidate);
}

/** Takes `HOST:PORT`, the listener's URL, or that of its invalidation resource. */
function parseAdmin(written: string): URL {
  const absolute = written.includes("://") ? written : `http://${written}`;
  if (!/^https?:/i.test(absolute) || !URL.canParse(absolute)) throw new UserError("Give HOST:PORT or an HTTP URL.");
  const url = new URL(absolute);
  url.pathname = url.pathname.replace(/(?:\/invalidate)?\/?$/, "/invalidate");
  return url;
}

async function invalidate(selectors: string[], flags: Flags): Promise<void> {
  const event = { type: typeOf(flags), selectors, groups: flags.group, purge: flags.purge };
  const { status, body } = await post(flags.admin, await tokenOf(flags), JSON.stringify(event));
  const answer = parseAnswer(body);
  if ((status !== 200 && status !== 202) || answer.peers === undefined) {
    const cause = answer.detail ?? "this is not the admin listener of a stagecache proxy";
    throw new UserError(`${flags.admin.host} answered ${status} ${STATUS_CODES[status]}: ${cause}`);
  }
  process.stdout.write(flags.json ? `${body}\n` : describe(answer as Receipt, status === 200));
  if (answer.ignored) process.exitCode = 1;
  else if (status === 202) process.exitCode = exitUnconfirmed;
}

function typeOf({ prefix, origin, group }: Flags): string {
  if (group) return "group";
  if (origin) return "origin";
  return prefix ? "uri-prefix" : "uri";
}

async function tokenOf({ token, tokenFile }: Flags): Promise<string> {
  if (token) return token.trim();
  if (!tokenFile) throw new UserError("give a token: --token-file FILE, or the variable STAGECACHE_TOKEN");
  const { tokenLines } = await import("../proxy/invalidation/api/tokens.ts");
  const lines = await readFile(tokenFile)
    .then(tokenLines)
    .catch((error) => {
      throw new UserError(`cannot read ${tokenFile}: ${messageOf(error)}`);
    });
  if (lines[0] === undefined) throw new UserError(`${tokenFile} holds no token`);
  return lines[0].token;
}

async function post(url: URL, token: string, body: string): Promise<{ status: number; body: string }> {
  const { httpRequest } = await import("../io/http-client.ts");
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  const signal = AbortSignal.timeout(timeoutMs);
  try {
    return await httpRequest(url, { method: "POST", headers, body, signal }, async (response) => ({
      status: response.statusCode,
      body: await response.body.text(),
    }));
  } catch (error) {
    const cause = signal.aborted
      ? `no answer within ${timeoutMs / 1000} s`
      : (failures[codeOf(error) ?? ""] ?? messageOf(error));
    throw new UserError(`cannot send the event to ${url.host}: ${cause}`);
  }
}

const failures: Readonly<Record<string, string>> = {
  ECONNREFUSED: "nothing listens there; --admin names a proxy's admin listener",
  UND_ERR_INVALID_ARG: "the token holds a character that no token does",
};

function parseAnswer(body: string): Partial<Receipt> & { detail?: string } {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}

function describe({ invalidated, peers, ignored = [], notes = [] }: Receipt, confirmed: boolean): string {
  const verdict = confirmed ? paint("green", "confirmed:") : paint("yellow", "accepted:");
  const pending = peers.pending > 0 ? `; ${plural(peers.pending, "pod")} will apply it when back` : "";
  const lines = [
    `${verdict} ${plural(invalidated, "response")} invalidated in ${plural(peers.confirmed + 1, "pod")}${pending}`,
    ...ignored.map((selector) => `${paint("red", "ignored:")} ${selector} is outside the token's hosts`),
    ...notes.map((note) => `${paint("yellow", "note:")} ${note}`),
  ];
  return `${lines.join("\n")}\n`;
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
