import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { type Command, InvalidArgumentError, Option } from "commander";
import { messageOf, UserError } from "../io/errors.ts";
import type { SignOptions } from "../metadata/signing/sign.ts";

interface SignFlags extends Omit<SignOptions, "now"> {
  readonly keys: string;
}

const examples = `
The keys are a JWK Set or Traffic Server's key file, with a secret or a private key.

Examples:
  stagecache sign --keys keys.json https://files.example.com/report.pdf
  stagecache sign --keys keys.json --expires 4h --folder https://video.example.com/film/index.m3u8`;

export function addSignCommand(program: Command): void {
  program
    .command("sign")
    .summary("print a URL with a token")
    .description("Print a URL with a token that MI.UriSigning accepts (RFC 9246).")
    .argument("<url>", "the URL as clients will ask for it, with their scheme, host and port")
    .requiredOption("--keys <file>", "the keys, or - for standard input")
    .addOption(
      new Option("--expires <duration>", "how long the token holds, such as 90s, 15m, 1h or 7d")
        .argParser(parseDuration)
        .default(3600, "1h"),
    )
    .option("--folder", "cover the URL's whole folder, with the token in the path so that relative links keep it")
    .addOption(new Option("--regex <pattern>", "cover every URI that this matches whole").conflicts("folder"))
    .option("--renew <duration>", "have each response renew the token in a cookie, for this long", parseDuration)
    .option("--client-ip <cidr>", "allow only this address or range; needs a key for encryption")
    .option("--issuer <name>", "the token's iss (default: the key's issuer, if it has one)")
    .option("--audience <name>", "the token's aud")
    .option("--kid <id>", "the key to sign with (default: the first that can sign)")
    .option("--package-attribute <name>", "the name of the token's parameter (default: URISigningPackage)")
    .addHelpText("after", examples)
    .action(run);
}

/** In seconds. */
function parseDuration(text: string): number {
  const units: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };
  const parts = /^(?:\d+[smhd])*\d*$/.test(text) ? [...text.matchAll(/(\d+)([smhd]?)/g)] : [];
  const seconds = parts.reduce((sum, [, amount, unit = ""]) => sum + Number(amount) * (units[unit] ?? 1), 0);
  if (seconds > 0 && Number.isSafeInteger(seconds)) return seconds;
  throw new InvalidArgumentError("Give a duration such as 90s, 15m, 1h or 7d.");
}

async function run(url: string, flags: SignFlags): Promise<void> {
  const [{ decode }, { KeyError, parseKeys }, { SignError, signUrl }] = await Promise.all([
    import("../metadata/documents/decode.ts"),
    import("../metadata/signing/keys.ts"),
    import("../metadata/signing/sign.ts"),
  ]);
  const file = await (flags.keys === "-" ? buffer(process.stdin) : readFile(flags.keys)).then(decode).catch((error) => {
    throw new UserError(`cannot read the keys: ${messageOf(error)}`);
  });
  try {
    console.log(signUrl(url, parseKeys(file), { ...flags, now: Date.now() }));
  } catch (error) {
    if (error instanceof KeyError) throw new UserError(`cannot use ${flags.keys}: ${error.message}`);
    throw error instanceof SignError ? new UserError(error.message) : error;
  }
}
