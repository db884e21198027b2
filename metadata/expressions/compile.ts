import { calculate } from "./arithmetic.ts";
import { comparisons } from "./comparisons.ts";
import { ExpressionError } from "./errors.ts";
import { compileCall } from "./functions.ts";
import { maxValueBytes, withinLimit } from "./limits.ts";
import type { Operand } from "./operand.ts";
import { parse } from "./parser.ts";
import type { Syntax, SyntaxOf } from "./syntax.ts";
import { asBoolean, asString, numeric } from "./values.ts";
import { compileVariable, type Evaluate } from "./variables.ts";

export interface Compiled extends Operand {
  /** Each variable that it reads, with an offset at which it does. */
  readonly reads: ReadonlyMap<string, number>;
}

/**
 * Turns the text of an expression into a closure.
 * @param maxBytes the longest string that it may compute, at any step
 * @throws ExpressionError
 */
export function compile(source: string, maxBytes: number = maxValueBytes): Compiled {
  return compileSyntax(parse(source), maxBytes);
}

export function compileSyntax(syntax: Syntax, maxBytes: number = maxValueBytes): Compiled {
  const compiler = new Compiler(maxBytes);
  return { syntax, evaluate: compiler.closure(syntax), reads: compiler.reads };
}

class Compiler {
  readonly reads = new Map<string, number>();

  constructor(private readonly maxBytes: number) {}

  closure(syntax: Syntax): Evaluate {
    switch (syntax.kind) {
      case "literal": {
        const { value } = syntax;
        return () => value;
      }
      case "variable":
        this.reads.set(syntax.name, syntax.offset);
        return compileVariable(syntax.name);
      case "call": {
        const operands = syntax.operands.map((operand) => this.#operand(operand));
        return compileCall(syntax, operands, this.maxBytes);
      }
      case "not": {
        const operand = this.closure(syntax.operand);
        return (exchange) => !asBoolean(operand(exchange));
      }
      case "negate": {
        const operand = this.#number(syntax.operand);
        return (exchange) => calculate("-", 0, operand(exchange));
      }
      case "and":
        return this.#shortCircuit(syntax.operands, false);
      case "or":
        return this.#shortCircuit(syntax.operands, true);
      case "concatenate":
        return this.#concatenate(syntax.operands);
      case "arithmetic":
        return this.#arithmetic(syntax);
      case "compare":
        return this.#compare(syntax);
      case "choose":
        return this.#choose(syntax);
    }
  }

  #operand(syntax: Syntax): Operand {
    return { syntax, evaluate: this.closure(syntax) };
  }

  #number(syntax: Syntax): Evaluate {
    if (syntax.kind === "literal" && numeric(syntax.value) === undefined) {
      const fix = typeof syntax.value === "string" ? 'to join strings, write "." between them' : undefined;
      throw new ExpressionError("arithmetic needs a number here", syntax.offset, fix);
    }
    return this.closure(syntax);
  }

  /** @param decisive the value of an operand that settles the result */
  #shortCircuit(operands: readonly Syntax[], decisive: boolean): Evaluate {
    const closures = operands.map((operand) => this.closure(operand));
    return (exchange) => {
      for (const operand of closures) if (asBoolean(operand(exchange)) === decisive) return decisive;
      return !decisive;
    };
  }

  #concatenate(operands: readonly Syntax[]): Evaluate {
    const closures = operands.map((operand) => this.closure(operand));
    const { maxBytes } = this;
    return (exchange) => {
      let joined = "";
      for (const operand of closures) joined = withinLimit(joined + asString(operand(exchange)), maxBytes);
      return joined;
    };
  }

  #arithmetic(syntax: SyntaxOf<"arithmetic">): Evaluate {
    const first = this.#number(syntax.first);
    const steps = syntax.steps.map(({ operator, operand }) => ({ operator, operand: this.#number(operand) }));
    return (exchange) => {
      let result = first(exchange);
      for (const { operator, operand } of steps) result = calculate(operator, result, operand(exchange));
      return result;
    };
  }

  #compare({ operator, left, right }: SyntaxOf<"compare">): Evaluate {
    const comparison = comparisons.get(operator);
    if (!comparison) throw new TypeError(`${operator} is no comparison`);
    return comparison(this.#operand(left), this.#operand(right));
  }

  #choose(syntax: SyntaxOf<"choose">): Evaluate {
    const condition = this.closure(syntax.condition);
    const whenTrue = this.closure(syntax.whenTrue);
    const whenFalse = this.closure(syntax.whenFalse);
    return (exchange) => (asBoolean(condition(exchange)) ? whenTrue(exchange) : whenFalse(exchange));
  }
}
