import type { Command } from "commander";
import { type AdminFlags, addAdminOptions } from "../admin-api.ts";

export interface WarmFlags extends AdminFlags {
  readonly from?: string;
  readonly expand: boolean;
  readonly json?: boolean;
}

const help = `
A URL that ends in .m3u8 or .mpd is loaded with all that it lists. One with "sitemap" in the name of
an .xml or .xml.gz file stands for the pages that it lists.

Examples:
  stagecache warm --token-file tokens https://shop.example.com/ https://shop.example.com/sitemap.xml
  stagecache warm https://video.example.com/films/42/master.m3u8
  stagecache warm --from urls.txt

Exit status: 0 when every URL is stored, 1 when some are not or the request is refused.`;

export function addWarmCommand(program: Command): void {
  const command = program
    .command("warm")
    .description(
      "Load URLs into the cache before clients ask for them: in every pod, or with --shard in each URL's owner",
    )
    .argument("[URL...]", "the URLs as clients ask for them, scheme included")
    .option("--from <FILE>", "also take the URLs of a file, one a line, or of a sitemap; - is standard input")
    .option("--no-expand", "load manifests and sitemaps like any other URL, without what they list");
  addAdminOptions(command)
    .option("--json", "print the result as JSON")
    .addHelpText("after", help)
    .action(async (urls: string[], flags: WarmFlags) => {
      if (urls.length === 0 && flags.from === undefined) command.error("error: give a URL, or --from FILE");
      await (await import("./warm.ts")).warm(urls, flags);
    });
}
