import type { z } from "zod";
import { HeaderList } from "../../http/headers.ts";
import type { SyntheticResponse } from "../../http/message.ts";
import type { CompileContext } from "../compile/context.ts";
import { compileExpression } from "../expressions/field.ts";
import { maxBodyBytes } from "../expressions/limits.ts";
import { asString } from "../expressions/values.ts";
import type { Evaluate } from "../expressions/variables.ts";
import { compileHeaders, evaluateHeaders } from "./headers.ts";
import type { syntheticResponse } from "./schemas.ts";
import { compileStatus, forbidsBody } from "./status.ts";

type Synthetic = z.output<typeof syntheticResponse>;

const noBody = Buffer.alloc(0);

export function compileSynthetic(synthetic: Synthetic, context: CompileContext): Evaluate<SyntheticResponse> {
  const statusContext = context.at("response-status");
  const status = compileStatus(synthetic["response-status"], synthetic["status-is-expression"], statusContext);
  const headers = compileHeaders(synthetic.headers, context.at("headers"));
  const body = compileBody(synthetic, context.at("body"));
  return (exchange) =>
    framed(status(exchange) ?? 500, new HeaderList(evaluateHeaders(headers, exchange)), body(exchange));
}

/** A response with the framing that its status calls for. */
export function framed(status: number, headers: HeaderList, body: Buffer = noBody): SyntheticResponse {
  if (forbidsBody(status)) return { status, headers, body: noBody };
  if (status === 205 || body.length === 0) return { status, headers: headers.add("Content-Length", "0"), body: noBody };
  // Without a type a browser guesses, and may run as HTML what a client put in the URI.
  const typed = headers.has("content-type") ? headers : headers.add("Content-Type", "text/plain; charset=utf-8");
  return { status, headers: typed.add("Content-Length", String(body.length)), body };
}

function compileBody(synthetic: Synthetic, context: CompileContext): Evaluate<Buffer> {
  if (synthetic["body-is-expression"]) {
    const evaluate = compileExpression(synthetic.body, context, maxBodyBytes);
    return (exchange) => Buffer.from(asString(evaluate(exchange)), "latin1");
  }
  const body = Buffer.from(synthetic.body);
  if (body.length > maxBodyBytes) context.error("the body is over the limit of 1 MiB");
  return () => body;
}
