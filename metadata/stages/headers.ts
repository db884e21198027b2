import type { z } from "zod";
import { type HeaderList, hopByHop } from "../../http/headers.ts";
import type { CompileContext } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import { toBytes } from "../expressions/bytes.ts";
import { EvaluationError } from "../expressions/errors.ts";
import { compileExpression } from "../expressions/field.ts";
import { asString, show } from "../expressions/values.ts";
import type { Evaluate } from "../expressions/variables.ts";
import type { TraceStep } from "../trace.ts";
import type { HttpHeader, headerTransform } from "./schemas.ts";

/** An MI.HTTPHeader, compiled. */
export interface Header {
  readonly name: string;
  readonly lowerName: string;
  /** Undefined when its expression gives nil, and then nothing is set. */
  readonly value: Evaluate<string | undefined>;
}

/** Gives `headers` changed. Its expressions read the exchange, and so do not see the changes. */
export type HeaderTransform = (headers: HeaderList, exchange: Exchange, step: TraceStep) => HeaderList;

export function compileHeaderTransform(
  transform: z.output<typeof headerTransform>,
  context: CompileContext,
): HeaderTransform {
  const deleted = transform.delete
    .filter((name, index) => isOpenToRules(name, context.at("delete", index)))
    .map((name) => name.toLowerCase());
  const replaced = compileHeaders(transform.replace, context.at("replace"));
  const added = compileHeaders(transform.add, context.at("add"));
  const setsAmazonHeader = [...replaced, ...added].some(({ lowerName }) => lowerName.startsWith("x-amz-"));
  return (headers, exchange, step) => {
    let kept = deleteHeaders(headers, deleted, exchange, step);
    // Every old line goes before any new one comes, so that `replace` may give a header several lines.
    const lines: string[] = [];
    for (const header of replaced) {
      const value = header.value(exchange);
      exchange.trace?.note(step, describe("replace", header, value));
      if (value === undefined) continue;
      kept = kept.delete(header.lowerName);
      lines.push(header.name, value);
    }
    for (const header of added) {
      const value = header.value(exchange);
      exchange.trace?.note(step, describe("add", header, value));
      if (value !== undefined) lines.push(header.name, value);
    }
    if (setsAmazonHeader) exchange.amazonHeaders = exchange.amazonHeaders.add(...lines);
    return lines.length === 0 ? kept : kept.add(...lines);
  };
}

function deleteHeaders(
  headers: HeaderList,
  names: readonly string[],
  { trace }: Exchange,
  step: TraceStep,
): HeaderList {
  let kept = headers;
  for (const name of names) {
    trace?.note(step, `delete header ${name}${kept.has(name) ? "" : " (it is not there)"}`);
    kept = kept.delete(name);
  }
  return kept;
}

/** @param context of the list */
export function compileHeaders(headers: readonly HttpHeader[], context: CompileContext): Header[] {
  return headers.flatMap((header, index) => compileHeader(header, context.at(index)) ?? []);
}

export function compileHeader(header: HttpHeader, context: CompileContext): Header | undefined {
  const { name } = header;
  const value = compileValue(header, context.at("value"));
  return isOpenToRules(name, context.at("name")) ? { name, lowerName: name.toLowerCase(), value } : undefined;
}

/** Names and values in turn. */
export function evaluateHeaders(headers: readonly Header[], exchange: Exchange): string[] {
  const lines: string[] = [];
  for (const header of headers) {
    const value = header.value(exchange);
    if (value !== undefined) lines.push(header.name, value);
  }
  return lines;
}

function compileValue(header: HttpHeader, context: CompileContext): Header["value"] {
  if (!header["value-is-expression"]) {
    const literal = asFieldValue(toBytes(header.value));
    if (literal === undefined) context.error("a header's value cannot hold a line break or a control character");
    return () => literal;
  }
  const evaluate = compileExpression(header.value, context);
  return (exchange) => {
    const result = evaluate(exchange);
    if (result === undefined) return undefined;
    const value = asFieldValue(asString(result));
    if (value !== undefined) return value;
    throw new EvaluationError(`the value computed for ${header.name} holds a line break or a control character`);
  };
}

/** Without blanks at its ends (RFC 9110 §5.5). Undefined when it holds a byte that no header may. */
function asFieldValue(bytes: string): string | undefined {
  let start = 0;
  let end = 0;
  for (let at = 0; at < bytes.length; at++) {
    const code = bytes.charCodeAt(at);
    if (code > 32 && code !== 127) end = at + 1;
    else if (code !== 32 && code !== 9) return undefined;
    else if (end === 0) start = at + 1;
  }
  return bytes.slice(start, end);
}

/** Framing, the connection and the loop guard belong to the proxy. */
function isOpenToRules(name: string, context: CompileContext): boolean {
  const lower = name.toLowerCase();
  const reserved = hopByHop.has(lower) || lower === "content-length" || lower === "cdn-loop" || lower === "expect";
  if (reserved) context.warn(`this is ignored, because only the proxy may change ${name}`, { fix: "remove it" });
  return !reserved;
}

const credential = /authorization|cookie|secret|token|password|api-?key/;

function describe(verb: string, { name, lowerName }: Header, value: string | undefined): string {
  if (value === undefined) return `skip header ${name}, whose value is nil`;
  return `${verb} header ${name}: ${credential.test(lowerName) ? "(hidden)" : show(value)}`;
}
