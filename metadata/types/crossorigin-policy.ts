import type { z } from "zod";
import { Cors } from "../access/cors.ts";
import { defineType } from "../compile/define.ts";
import { compileGlob } from "../routing/glob.ts";
import { flag, integer, list, object, oneOrMany, patternMatch, text } from "../schema/index.ts";
import { compileHeaders } from "../stages/headers.ts";
import { warnInOriginStage } from "../stages/placement.ts";
import { httpHeader } from "../stages/schemas.ts";

const tokens = list(
  text().refine((names) => /^[\w!#$%&'*+.^`|~, -]+$/.test(names), "expected the name of a header or a method"),
).optional();

const schema = object({
  "allow-origin": object({
    "allow-list": oneOrMany(patternMatch, { warnIfLone: true }).describe(
      "Patterns for the whole `Origin` header, such as `https://*.example.com`.",
    ),
    "wildcard-return": flag().default(false).describe("Whether an allowed origin is told `*`, and not its own name."),
  }).describe("Which origins may read responses."),
  "expose-headers": tokens.describe("For `Access-Control-Expose-Headers`."),
  "allow-methods": tokens.describe("For `Access-Control-Allow-Methods`."),
  "allow-headers": tokens.describe("For `Access-Control-Allow-Headers`."),
  "allow-credentials": flag().optional().describe("For `Access-Control-Allow-Credentials`."),
  "max-age": integer().optional().describe("For `Access-Control-Max-Age`, in seconds."),
  "no-origin-response-headers": list(httpHeader).default([]).describe("Added when the request has no `Origin`."),
  "preflight-only": flag().default(false).describe("Whether to answer preflights, and leave other responses alone."),
  "apply-to-all-methods": flag().default(false).describe("Whether every response gets the headers of a preflight."),
}).describe("CORS at the edge. It replaces the source's CORS headers, and can answer preflights.");

type Written = z.output<typeof schema>;

export const crossoriginPolicy = defineType({
  name: "MI.CrossoriginPolicy",
  schema,
  compile(policy, context) {
    warnInOriginStage(context);
    const { "allow-list": patterns, "wildcard-return": wildcard } = policy["allow-origin"];
    if (wildcard && policy["allow-credentials"]) {
      context.at("allow-credentials").warn('browsers refuse credentials when the allowed origin is "*"', {
        fix: 'set "wildcard-return" to false',
      });
    }
    const withoutOrigin = compileHeaders(
      policy["no-origin-response-headers"],
      context.at("no-origin-response-headers"),
    );
    const origins = patterns.map((match) =>
      compileGlob(match.pattern, { caseSensitive: match["case-sensitive"], path: false }),
    );
    const uniform = wildcard && withoutOrigin.length === 0 && patterns.some(({ pattern }) => pattern === "*");
    return { cors: new Cors({ origins, wildcard, uniform, withoutOrigin, ...grantsOf(policy) }) };
  },
});

const grantFields = ["expose-headers", "allow-methods", "allow-headers", "allow-credentials", "max-age"] as const;

function grantsOf(policy: Written): { onPreflights: string[] | undefined; onResponses: string[] | undefined } {
  const readByScripts = linesOf({
    "Access-Control-Expose-Headers": policy["expose-headers"]?.join(", "),
    "Access-Control-Allow-Credentials": policy["allow-credentials"] ? "true" : undefined,
  });
  const all = readByScripts.concat(
    linesOf({
      "Access-Control-Allow-Methods": policy["allow-methods"]?.join(", "),
      "Access-Control-Allow-Headers": policy["allow-headers"]?.join(", "),
      "Access-Control-Max-Age": policy["max-age"]?.toString(),
    }),
  );
  if (policy["preflight-only"]) return { onPreflights: all, onResponses: undefined };
  return {
    onPreflights: grantFields.some((field) => policy[field] !== undefined) ? all : undefined,
    onResponses: policy["apply-to-all-methods"] ? all : readByScripts,
  };
}

function linesOf(fields: Readonly<Record<string, string | undefined>>): string[] {
  return Object.entries(fields).flatMap(([name, value]) => (value ? [name, value] : []));
}
