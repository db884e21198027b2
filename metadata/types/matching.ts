import { defineType } from "../compile/define.ts";
import { choice, flag, object } from "../schema/index.ts";

const qwilt = "MI.PrivateFeature.Qwilt.QW";

export const pathMatchMethod = defineType({
  name: `${qwilt}.PathMatchMethod`,
  aliases: ["QW.PathMatchMethod"],
  schema: object({
    method: choice(["path-pattern", "path-regex"])
      .default("path-pattern")
      .describe("With `path-regex`, the path's `pattern` is a regular expression, found anywhere in the path."),
  }).describe("In a path's own metadata: how that path's pattern is read."),
  compile({ method }, context) {
    if (context.placement !== "path") {
      context.error("PathMatchMethod has no effect here", { fix: "put it in the metadata of the path that it is for" });
    }
    return { pathMatchMethod: method };
  },
});

export const allowWildcardSubdomain = defineType({
  name: `${qwilt}.AllowWildcardSubdomain`,
  aliases: ["QW.AllowWildcardSubdomain", `${qwilt}.AllowDnsSuffixMatch`, "QW.AllowDnsSuffixMatch"],
  schema: object({
    enable: flag().describe("Whether subdomains match, at any depth. A host listed by its own name still wins."),
  }).describe("On a host, or beside `hosts`: the host answers for its subdomains too."),
  compile({ enable }, context) {
    if (context.placement !== "host") {
      context.error("AllowWildcardSubdomain has no effect here", { fix: "put it in the metadata of a host" });
    }
    return { wildcardSubdomains: enable };
  },
});
