import type { z } from "zod";
import { type HeaderList, listMembers } from "../../http/headers.ts";
import { type RequestHead, targetOf } from "../../http/message.ts";
import { isPlainPath, normaliseEscapes, parseAuthority, parseTarget, type Target } from "../../http/uri.ts";
import type { CompileContext } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import { percentEncode, toBytes } from "../expressions/bytes.ts";
import { EvaluationError } from "../expressions/errors.ts";
import { compileExpression } from "../expressions/field.ts";
import { withoutOrigin } from "../expressions/query.ts";
import { asString } from "../expressions/values.ts";
import type { Evaluate } from "../expressions/variables.ts";
import type { TraceStep } from "../trace.ts";
import { compileHeaderTransform } from "./headers.ts";
import type { requestTransform } from "./schemas.ts";

type Written = z.output<typeof requestTransform>;
type WrittenHeaders = NonNullable<Written["header-transform"]>;

/** Gives `request` changed. Its expressions read the exchange, and so do not see the changes, but for a `uri`'s. */
export type RequestTransform = (request: RequestHead, exchange: Exchange, step: TraceStep) => RequestHead;

export function compileRequestTransform(transform: Written, context: CompileContext): RequestTransform[] {
  const { "header-transform": headers, uri } = transform;
  return [
    ...(headers ? [compileHeaderChanges(headers, context.at("header-transform"))] : []),
    ...(uri === undefined ? [] : [compileRewrite(uri, transform["uri-is-expression"], context.at("uri"))]),
  ];
}

function compileHeaderChanges(written: WrittenHeaders, context: CompileContext): RequestTransform {
  const transform = compileHeaderTransform(written, context);
  if (context.placement === "client-request") warnOfForwardingHeaders(written, context);
  const setNames = [...written.replace, ...written.add].map(({ name }) => name.toLowerCase());
  const touchesHost = [...setNames, ...written.delete].some((name) => name.toLowerCase() === "host");
  return (request, exchange, step) => {
    const changed = transform(request.headers, exchange, step);
    if (changed === request.headers) return request;
    const headers = setNames.length === 0 ? changed : withoutConnectionOptions(changed, setNames);
    return touchesHost ? withOneHost({ ...request, headers }) : { ...request, headers };
  };
}

function warnOfForwardingHeaders(written: WrittenHeaders, context: CompileContext): void {
  for (const verb of ["delete", "replace", "add"] as const) {
    for (const [index, entry] of written[verb].entries()) {
      const name = typeof entry === "string" ? entry : entry.name;
      if (!/^x-forwarded-(?:for|proto|host)$/i.test(name)) continue;
      context.at(verb, index).warn(`the origin does not see this change, because ${name} is set after this stage`, {
        fix: "make it in an origin-request rule",
      });
    }
  }
}

/** By naming a header in `Connection`, a client could have what a rule set dropped on the way to the origin. */
function withoutConnectionOptions(headers: HeaderList, names: readonly string[]): HeaderList {
  const connection = headers.get("connection");
  if (connection === undefined || connection === "keep-alive") return headers;
  const others = listMembers(connection).filter((name) => !names.includes(name));
  return headers.set("Connection", others.join(", "));
}

/** A request has exactly one `Host`, which is part of its URI: the last that a rule gave it, or else the one it had. */
function withOneHost(request: RequestHead): RequestHead {
  const authority = parseAuthority(request.headers.lines("host").at(-1) ?? request.authority, request.scheme);
  if (!authority) throw new EvaluationError("a rule set Host to something that is no host name");
  return { ...request, ...authority, headers: request.headers.set("Host", authority.authority) };
}

function compileRewrite(uri: string, isExpression: boolean, context: CompileContext): RequestTransform {
  const targetFor = isExpression ? compileComputedTarget(uri, context) : compileLiteralTarget(uri, context);
  return (request, exchange, step) => {
    // In a `stage-metadata` list each `uri` builds on the last, while headers stay as the rule found them.
    const found = exchange.request;
    const rewritten = request.path !== found.path || request.query !== found.query;
    if (rewritten) exchange.request = { ...found, path: request.path, query: request.query };
    const target = targetFor(exchange);
    exchange.request = found;
    exchange.trace?.note(step, target ? `rewrite the URI to ${targetOf(target)}` : "keep the URI: the new one is nil");
    return target ? { ...request, path: target.path, query: target.query } : request;
  };
}

function compileLiteralTarget(uri: string, context: CompileContext): Evaluate<Target | undefined> {
  const written = asRequestTarget(withoutOrigin(toBytes(uri)));
  const target = written === undefined ? undefined : parseTarget(written);
  if (!target) context.error("a URI cannot hold a line break, or a dot segment behind an escaped slash");
  else if (withoutOrigin(uri) !== uri) {
    context.warn("the scheme and the host of this URI are ignored", { fix: "choose a source, or redirect" });
  } else if (!uri.startsWith("/")) {
    context.warn('this is read with a "/" before it', { fix: 'for an expression, set "uri-is-expression"' });
  }
  return () => target;
}

function compileComputedTarget(source: string, context: CompileContext): Evaluate<Target | undefined> {
  const evaluate = compileExpression(source, context);
  // Only the rule can make the URI absolute. In what is left of `/img/https://a.test/b`, the host is part of the path.
  const mayBeAbsolute = source.includes("://");
  return (exchange) => {
    const result = evaluate(exchange);
    if (result === undefined) return undefined;
    const written = asRequestTarget(mayBeAbsolute ? withoutOrigin(asString(result)) : asString(result));
    if (written === undefined) throw new EvaluationError("a computed URI holds a line break or a NUL");
    const target = parseTarget(written);
    // With `..` in a header or a parameter, a client would climb out of the prefix that the rule gave it.
    if (!target || climbs(written)) throw new EvaluationError("a computed URI holds a dot segment");
    return target;
  };
}

function climbs(target: string): boolean {
  return !isPlainPath(target) && /^[^?]*\/\.\.(?:[/?]|$)/.test(normaliseEscapes(target));
}

const unsafeInTarget = /[^!-~]|#/g;

/** Text that a request line can carry. Undefined when it holds what could only be an attempt to end that line. */
function asRequestTarget(bytes: string): string | undefined {
  if (/[\r\n\0]/.test(bytes)) return undefined;
  const target = percentEncode(bytes, unsafeInTarget);
  return target.startsWith("/") ? target : `/${target}`;
}
