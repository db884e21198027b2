import { HeaderList } from "../../http/headers.ts";
import type { CompileContext } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import { compileSyntax } from "../expressions/compile.ts";
import { EvaluationError, ExpressionError } from "../expressions/errors.ts";
import { parse } from "../expressions/parser.ts";
import type { Syntax } from "../expressions/syntax.ts";
import { asBoolean } from "../expressions/values.ts";
import { inResponseStage } from "./placement.ts";
import type { StageRules } from "./schemas.ts";

/** A 304's headers replace those of the copy that it renews, and so undo a rule that changes only the 200. */
export function warnIfSkips304({ match, "stage-metadata": parts }: StageRules, context: CompileContext): void {
  const overwrites = parts.some((part) => {
    const headers = part["response-transform"]?.["header-transform"];
    return headers !== undefined && headers.delete.length + headers.replace.length > 0;
  });
  if (!match || !overwrites || !inResponseStage(context) || !skips304(match.expression)) return;
  context
    .at("match", "expression")
    .warn("this rule changes headers for a 200 but not for a 304, so a revalidation brings the original ones back", {
      fix: "match resp.status < 400, or add resp.status == 304",
    });
}

function skips304(expression: string): boolean {
  try {
    const syntax = parse(expression);
    return resultFor(304, syntax) === false && resultFor(200, syntax) !== false;
  } catch (error) {
    // Compiling or running the rule reports these.
    if (error instanceof ExpressionError || error instanceof EvaluationError) return false;
    throw error;
  }
}

/** Undefined when the status alone does not settle it. */
function resultFor(status: number, syntax: Syntax): boolean | undefined {
  if (syntax.kind === "not") {
    const result = resultFor(status, syntax.operand);
    return result === undefined ? undefined : !result;
  }
  if (syntax.kind === "and" || syntax.kind === "or") {
    const decisive = syntax.kind === "or";
    const results = syntax.operands.map((operand) => resultFor(status, operand));
    if (results.includes(decisive)) return decisive;
    return results.includes(undefined) ? undefined : !decisive;
  }
  const { evaluate, reads } = compileSyntax(syntax);
  if ([...reads.keys()].some((name) => name !== "resp.status")) return undefined;
  return asBoolean(evaluate({ response: { status, headers: HeaderList.empty } } as Exchange));
}
