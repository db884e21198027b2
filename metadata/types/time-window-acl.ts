import type { z } from "zod";
import { type AclRule, action, compileAcl, extendedRuleFields } from "../access/acl.ts";
import type { CompileContext } from "../compile/context.ts";
import { defineType } from "../compile/define.ts";
import { integer, list, object } from "../schema/index.ts";

const windows = list(
  object(
    {
      start: integer({ warnIfString: true }).describe("The window's first second, in Unix time."),
      end: integer({ warnIfString: true }).describe("The first second after the window, in Unix time."),
    },
    { name: "MI.TimeWindow" },
  ),
).describe("The rule covers a request that arrives in any of these.");

/** In the year 5138 as seconds, and in 1973 as milliseconds. */
const implausibleStart = 1e11;

function compileWindows(rule: { windows: z.output<typeof windows> }, context: CompileContext): AclRule["covers"] {
  for (const [index, { start, end }] of rule.windows.entries()) {
    const here = context.at("windows", index);
    if (end < start) here.error("this window ends before it starts");
    else if (start > implausibleStart) here.warn("this window is thousands of years away", { fix: "give seconds" });
  }
  return ({ time }) => rule.windows.some(({ start, end }) => time >= start * 1000 && time < end * 1000);
}

const firstDecides = "The first rule that covers the time of the request decides; none denies.";

export const timeWindowAcl = defineType({
  name: "MI.TimeWindowACL",
  schema: object({
    times: list(object({ windows, action }, { name: "MI.TimeWindowRule" }))
      .optional()
      .describe(firstDecides),
  }).describe("Allows or denies requests by when they arrive."),
  compile: ({ times }, context) => compileAcl("MI.TimeWindowACL", times, context.at("times"), compileWindows),
});

export const timeWindowAclExtended = defineType({
  name: "MI.TimeWindowACLExtended",
  excludes: ["MI.TimeWindowACL"],
  schema: object({
    rules: list(object({ windows, ...extendedRuleFields }, { name: "MI.TimeWindowRuleExtended" })).describe(
      firstDecides,
    ),
  }).describe("As MI.TimeWindowACL, with responses of your own."),
  compile: ({ rules }, context) => compileAcl("MI.TimeWindowACLExtended", rules, context.at("rules"), compileWindows),
});
