import type { z } from "zod";
import { type CachePolicy, toStatuses, warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { choice, flag, integer, object, oneOf, statusList } from "../schema/index.ts";

import { inResponseStage } from "../stages/placement.ts";

const seconds = integer();
const keyword = choice(["as-is", "no-cache", "no-store"]);
const retention = oneOf([seconds, keyword], (input) => (/^\s*[+-]?\d/.test(String(input)) ? seconds : keyword));

const schema = object(
  {
    internal: retention
      .default("as-is")
      .describe("How the proxy caches: seconds, `as-is`, `no-cache` (revalidate at each use) or `no-store`."),
    external: retention
      .default("as-is")
      .describe("What `Cache-Control` tells clients: seconds, `as-is`, `no-cache` or `no-store`."),
    "force-internal": flag().default(false).describe("Whether `internal` also beats a policy that the source gave."),
    "force-external": flag().default(false).describe("Whether `external` also beats a policy that the source gave."),
  },
  { name: "MI.CachePolicy", envelope: true },
);

function compilePolicy(value: z.output<typeof schema>, coversErrors: boolean): CachePolicy {
  const { internal, external, "force-internal": forceInternal, "force-external": forceExternal } = value;
  return { internal, external, forceInternal, forceExternal, coversErrors };
}

export const cachePolicy = defineType({
  name: "MI.CachePolicy",
  schema: schema.describe("How long the proxy and its clients may keep a response."),
  compile(value, context) {
    if (value.internal !== "as-is") warnIfAfter("origin-response", "the response is stored", context.at("internal"));
    return { cachePolicy: compilePolicy(value, inResponseStage(context)) };
  },
});

export const negativeCachePolicy = defineType({
  name: "MI.NegativeCachePolicy",
  schema: object({
    "error-codes": statusList().optional().describe("The source's statuses to cache, such as `404` or `5xx`."),
    "cache-policy": schema.describe("The policy for those responses."),
  }).describe("How long error responses are kept."),
  compile(value, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    const statuses = toStatuses(value["error-codes"] ?? new Set());
    return { negativeCachePolicy: { statuses, policy: compilePolicy(value["cache-policy"], true) } };
  },
});
