import { type Command, Option } from "commander";
import type { Receipt } from "../proxy/invalidation/api/receipt.ts";
import { AdminApi, type AdminFlags, addAdminOptions, jsonOf } from "./admin-api.ts";
import { paint, plural } from "./terminal.ts";

interface Flags extends AdminFlags {
  readonly prefix?: boolean;
  readonly origin?: boolean;
  readonly group?: readonly string[];
  readonly purge?: boolean;
  readonly json?: boolean;
}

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
  const command = program
    .command("invalidate")
    .description("Invalidate stored responses in every pod of a fleet")
    .argument("<URL...>", "the URLs as clients ask for them, scheme included")
    .addOption(new Option("--prefix", "select everything below each URL").conflicts(["origin", "group"]))
    .addOption(new Option("--origin", "select everything with each URL's scheme, host and port").conflicts("group"))
    .addOption(
      new Option(
        "--group <NAME>",
        "select a group (a cache tag) under each URL's scheme, host and port; may be repeated",
      ).argParser(collect),
    )
    .option("--purge", "remove the responses, from disk too, rather than have them revalidated");
  addAdminOptions(command)
    .option("--json", "print the fleet's answer as it came")
    .addHelpText("after", help)
    .action(invalidate);
}

async function invalidate(selectors: string[], flags: Flags): Promise<void> {
  const event = { type: typeOf(flags), selectors, groups: flags.group, purge: flags.purge };
  const api = await AdminApi.open(flags);
  const response = await api.send("the event", "POST", "invalidate", event);
  const { status, body } = response;
  const answer = jsonOf<Receipt>(response);
  if ((status !== 200 && status !== 202) || answer.peers === undefined) throw api.refusal(response);
  process.stdout.write(flags.json ? `${body}\n` : describe(answer as Receipt, status === 200));
  if (answer.ignored) process.exitCode = 1;
  else if (status === 202) process.exitCode = exitUnconfirmed;
}

function typeOf({ prefix, origin, group }: Flags): string {
  if (group) return "group";
  if (origin) return "origin";
  return prefix ? "uri-prefix" : "uri";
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
