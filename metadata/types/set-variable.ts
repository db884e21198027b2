import type { z } from "zod";
import type { CompileContext } from "../compile/context.ts";
import { defineType } from "../compile/define.ts";
import type { Exchange } from "../exchange.ts";
import { compileText } from "../expressions/field.ts";
import { show } from "../expressions/values.ts";
import { flag, object, text } from "../schema/index.ts";
import { stageOf } from "../stages/placement.ts";
import type { TraceStep } from "../trace.ts";

export type SetVariable = (exchange: Exchange) => void;

export const setVariableSchema = object(
  {
    "variable-name": text()
      .refine((name) => /^[\w-]+$/.test(name), 'a variable\'s name is made of letters, digits, "-" and "_"')
      .describe("Expressions read the variable as `var.` and this name."),
    "variable-value": text().describe("Its value: text, or an expression."),
    "value-is-expression": flag().default(false).describe("Whether `variable-value` is an expression."),
  },
  { name: "MI.SetVariable", aliases: { "value-is-expression": ["value-is-expressions"] }, envelope: true },
).describe("Sets a variable, which lasts for one request and which every later rule can read.");

/** @param step where a trace shows it */
export function compileSetVariable(
  value: z.output<typeof setVariableSchema>,
  context: CompileContext,
  step: TraceStep,
): SetVariable {
  const name = value["variable-name"];
  const evaluate = compileText(value["variable-value"], value["value-is-expression"], context.at("variable-value"));
  context.setsVariable(name);
  return (exchange) => {
    exchange.setVariable(name, evaluate(exchange));
    exchange.trace?.note(step, `set var.${name} to ${show(exchange.variable(name))}`);
  };
}

export const setVariable = defineType({
  name: "MI.SetVariable",
  schema: setVariableSchema,
  recurring: true,
  compile: (value, context) => ({ variables: [compileSetVariable(value, context, stageOf(context) ?? "route")] }),
});
