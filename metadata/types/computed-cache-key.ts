import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { compileExpression } from "../expressions/field.ts";
import { asString } from "../expressions/values.ts";
import { object, text } from "../schema/index.ts";

export const computedCacheKey = defineType({
  name: "MI.ComputedCacheKey",
  schema: object({
    expression: text().describe("Its result is the key within the Site. No host or scheme is added to it."),
  }).describe("A cache key made by an expression. It wins over MI.Cache."),
  compile({ expression }, context) {
    warnIfAfter("client-request", "the cache key is made", context);
    const evaluate = compileExpression(expression, context.at("expression"));
    return { computeKey: (exchange) => asString(evaluate(exchange)) };
  },
});
