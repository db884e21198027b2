import { defineType } from "../compile/define.ts";
import { compileExpression } from "../expressions/field.ts";
import { decimal, integer, object, text } from "../schema/index.ts";
import { stageOf } from "../stages/placement.ts";

export const rateLimit = defineType({
  name: "Stagecache.RateLimit",
  schema: object({
    "requests-per-second": decimal()
      .refine((rate) => rate > 0, "this must be above 0")
      .describe("The lasting rate for each key, in each pod. It may be a fraction."),
    burst: integer()
      .optional()
      .describe("How many requests may come at once. By default one second's worth, and at least 1."),
    key: text()
      .optional()
      .describe(
        "An expression whose result is counted. By default, or when that is nil or empty, the client's address or its /64.",
      ),
  }).describe("Answers 429 to a client that asks too often."),
  compile({ "requests-per-second": perSecond, burst: written, key }, context) {
    const stage = stageOf(context);
    if (stage && stage !== "client-request") {
      context.warn(`this has no effect in the ${stage} stage`, {
        fix: "put it on a host or a path, or in a client-request rule",
      });
    }
    const burst = Math.max(1, written ?? Math.ceil(perSecond));
    return {
      rateLimit: {
        id: context.identify([perSecond, burst, key]),
        perSecond,
        burst,
        key: key === undefined ? undefined : compileExpression(key, context.at("key")),
      },
    };
  },
});
