import { toStatuses, warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { flag, integer, object, statusList } from "../schema/index.ts";

export const staleContentCachePolicy = defineType({
  name: "MI.StaleContentCachePolicy",
  schema: object(
    {
      "stale-while-revalidating": flag()
        .default(false)
        .describe("Whether to answer from an expired copy, and refresh it in the background."),
      "stale-if-error": statusList()
        .optional()
        .describe("Statuses that an expired copy stands in for. A failed connection counts as 502, a timeout as 504."),
      "failed-revalidation-delta-seconds": integer()
        .default(0)
        .describe("How long after a failed refresh the expired copy is served without asking the source again."),
    },
    { aliases: { "failed-revalidation-delta-seconds": ["failed-refresh-ttl"] } },
  ).describe("When an expired copy may be served."),
  compile(value, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    return {
      staleContent: {
        whileRevalidating: value["stale-while-revalidating"],
        ifError: toStatuses(value["stale-if-error"] ?? new Set()),
        retryAfterSeconds: value["failed-revalidation-delta-seconds"],
      },
    };
  },
});
