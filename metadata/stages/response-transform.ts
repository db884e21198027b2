import type { z } from "zod";
import type { ResponseHead } from "../../http/message.ts";
import type { CompileContext } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import type { TraceStep } from "../trace.ts";
import { compileHeaderTransform } from "./headers.ts";
import type { responseTransform } from "./schemas.ts";
import { compileStatus, forbidsBody } from "./status.ts";

type Written = z.output<typeof responseTransform>;

/** Gives `response` changed. Its expressions read the exchange, and so do not see the changes. */
export type ResponseTransform = (response: ResponseHead, exchange: Exchange, step: TraceStep) => ResponseHead;

/** All but `synthetic`, which ends a stage and so is the rule's business. */
export function compileResponseTransform(transform: Written, context: CompileContext): ResponseTransform[] {
  const { "header-transform": headers, "response-status": status, "status-is-expression": isExpression } = transform;
  return [
    ...(headers ? [compileHeaderChanges(headers, context.at("header-transform"))] : []),
    ...(status === undefined ? [] : [compileOverride(status, isExpression, context.at("response-status"))]),
  ];
}

function compileHeaderChanges(
  written: NonNullable<Written["header-transform"]>,
  context: CompileContext,
): ResponseTransform {
  const transform = compileHeaderTransform(written, context);
  return (response, exchange, step) => {
    const headers = transform(response.headers, exchange, step);
    return headers === response.headers ? response : { status: response.status, headers };
  };
}

function compileOverride(text: string, isExpression: boolean, context: CompileContext): ResponseTransform {
  const statusFor = compileStatus(text, isExpression, context);
  return (response, exchange, step) => {
    const status = statusFor(exchange);
    const obstacle = status === undefined ? "the expression gives no status" : obstacleTo(response.status, status);
    if (status === undefined || obstacle) {
      exchange.trace?.note(step, `keep the status ${response.status}: ${obstacle}`);
      return response;
    }
    exchange.trace?.note(step, `change the status from ${response.status} to ${status}`);
    return withStatus(response, status);
  };
}

function obstacleTo(from: number, to: number): string | undefined {
  if (from === 101) return "the connection has switched protocols";
  // A client or a cache would keep the empty body, or the part, in place of the whole.
  const isPartial = from === 304 || from === 206;
  return isPartial && (to === 200 || to === 203) ? "it does not carry the whole body" : undefined;
}

function withStatus({ status: from, headers }: ResponseHead, status: number): ResponseHead {
  // A 304 may carry the length of a body that it does not have. Without one, the listener frames what there is.
  return { status, headers: forbidsBody(from) || forbidsBody(status) ? headers.delete("content-length") : headers };
}
