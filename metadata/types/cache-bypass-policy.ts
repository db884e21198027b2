import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { flag, object } from "../schema/index.ts";

export const cacheBypassPolicy = defineType({
  name: "MI.CacheBypassPolicy",
  schema: object({
    "bypass-cache": flag()
      .default(false)
      .describe("Whether the request goes to the source, and its response is not stored."),
  }).describe("Takes a request past the cache. Stored copies stay."),
  compile(value, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    return { bypassCache: value["bypass-cache"] };
  },
});
