import { token } from "../../http/http1/syntax.ts";
import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { choice, object, oneOrMany, quote, text } from "../schema/index.ts";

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

const headerName = new RegExp(`^${token}$`);

export const groupingExtended = defineType({
  name: "MI.GroupingExtended",
  schema: object({
    type: choice(["header-match", "wildcard"])
      .default("header-match")
      .describe("Whether a response's groups are read from its headers, or are the same for all."),
    "ccid-header": oneOrMany(text())
      .optional()
      .describe("With `header-match`: the response headers that list tags. By default `Surrogate-Key`."),
    ccid: oneOrMany(text()).optional().describe("With `wildcard`: the groups of every response."),
  }).describe("Puts responses in groups, by their tags or all alike."),
  compile({ type, "ccid-header": headers, ccid }, context) {
    warnIfAfter("origin-response", "the response is stored", context);
    if (type === "wildcard") {
      if (headers) context.at("ccid-header").error("this needs type: header-match");
      if (!ccid) context.error("type: wildcard needs ccid, the groups to put responses in");
      return { grouping: { headers: [], ccids: ccid ?? [] } };
    }
    if (ccid) context.at("ccid").error("this needs type: wildcard");
    for (const [index, name] of headers?.entries() ?? []) {
      if (!headerName.test(name)) context.at("ccid-header", index).error(`${quote(name)} is not a header's name`);
    }
    return { grouping: { headers: (headers ?? ["Surrogate-Key"]).map((name) => name.toLowerCase()), ccids: [] } };
  },
});
