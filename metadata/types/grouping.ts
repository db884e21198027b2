import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { object, text } from "../schema/index.ts";

export const grouping = defineType({
  name: "MI.Grouping",
  schema: object({
    ccid: text().optional().describe("The name of a collection of content. An invalidation can select it as a group."),
  }).describe("Puts responses in a group."),
  compile(value, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    return { ccid: value.ccid ?? "" };
  },
});
