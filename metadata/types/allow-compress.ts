import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { flag, object } from "../schema/index.ts";

export const allowCompress = defineType({
  name: "MI.AllowCompress",
  schema: object({
    "allow-compress": flag().default(false).describe("Whether text is compressed for clients that accept it."),
  }).describe("Compression at the edge, with brotli or gzip."),
  compile(value, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    return { allowCompress: value["allow-compress"] };
  },
});
