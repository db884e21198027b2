import { InvalidArgumentError, Option } from "commander";
import { messageOf, UserError } from "../io/errors.ts";

/** A flag that is also an environment variable: `--admin-listen` is `STAGECACHE_ADMIN_LISTEN`. */
export function option<Value>(flags: string, description: string, parse?: (text: string) => Value): Option {
  const created = new Option(flags, description);
  created.env(`STAGECACHE_${created.name().toUpperCase().replaceAll("-", "_")}`);
  if (!parse) return created;
  return created.argParser((text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  });
}

/** A flag that is on or off. It takes a value so that `STAGECACHE_SHARD=false` means what it says. */
export function toggle(flag: string, description: string): Option {
  return option(`${flag} [true|false]`, description, parseBoolean);
}

function parseBoolean(text: string): boolean {
  if (/^(true|1|yes|on)$/i.test(text)) return true;
  if (/^(false|0|no|off|)$/i.test(text)) return false;
  throw new UserError("Give true or false.");
}

/** Bytes, as Kubernetes spells a quantity: `256Mi`, `1.5G`, `1e9`. */
export function parseSize(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?(?:e\d+)?)(k|Ki|[MGTP]i?)?$/.exec(text) ?? [];
  if (amount === undefined) throw new UserError("Give a size such as 256Mi or 10G.");
  const power = unit === "" ? 0 : "KMGTP".indexOf(unit.charAt(0).toUpperCase()) + 1;
  return Math.floor(Number(amount) * (unit.endsWith("i") ? 1024 : 1000) ** power);
}

/** Seconds, as milliseconds. */
export function parseSeconds(text: string): number {
  const seconds = Number(/^(\d+(?:\.\d+)?)s?$/.exec(text)?.[1]);
  if (!(seconds > 0 && seconds <= 86_400)) throw new UserError("Give a number of seconds, above 0 and up to 86400.");
  return Math.ceil(seconds * 1000);
}

export function parseDnsLabel(text: string): string {
  if (/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/.test(text)) return text;
  throw new UserError("Give at most 63 lower-case letters, digits and dashes.");
}

export function parseList(text: string): string[] {
  return text
    .split(",")
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

export function classNameOption(description: string): Option {
  return option("--class-name <name>", description, (text) => text && parseDnsLabel(text));
}

export function logLevelOption(): Option {
  return option("--log-level <level>", "the lowest level that is logged")
    .choices(["debug", "info", "warn", "error"])
    .default("info");
}

export function denyLinksOption(): Option {
  return option("--deny-origins <cidrs>", "addresses that no Link may lead to (default: link-local)", parseList);
}
