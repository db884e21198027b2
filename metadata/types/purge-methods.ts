import { AddressSet, parseRange } from "../access/addresses.ts";
import { defineType } from "../compile/define.ts";
import { flag, object, oneOrMany, quote, text } from "../schema/index.ts";

export const purgeMethods = defineType({
  name: "Stagecache.PurgeMethods",
  schema: object({
    "allow-from": oneOrMany(text()).optional().describe("The addresses and CIDR blocks of callers that may purge."),
    "allow-tokens": flag()
      .default(false)
      .describe("Whether a caller with an invalidation token for the host may purge."),
  }).describe("Takes Varnish's `PURGE`, `BAN`, `PURGEKEYS` and `PURGETAGS`, and hides tag headers from clients."),
  compile({ "allow-from": written = [], "allow-tokens": allowTokens }, context) {
    if (context.placement !== "host" && context.placement !== "fragment") {
      context.error("a purge can select all of a host, so this cannot be given to a part of one", {
        fix: "put it in the host's own metadata",
      });
    }
    if (written.length === 0 && !allowTokens) {
      context.error("this allows no caller", { fix: "set allow-from, or allow-tokens: true" });
    }
    const ranges = written.flatMap((cidr, index) => {
      const range = parseRange(cidr.trim());
      const here = context.at("allow-from", index);
      if (!range) here.error(`${quote(cidr)} is not an address or a CIDR block`, { fix: "write it as 10.0.0.0/8" });
      else if (/\/0+$/.test(cidr.trim())) here.warn("this lets every visitor empty the cache");
      return range ?? [];
    });
    return { purgeMethods: { allowFrom: new AddressSet(ranges), allowTokens }, hideTags: true };
  },
});
