import { HeaderList, listMembers } from "../../http/headers.ts";
import type { RequestHead, SyntheticResponse } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import { show } from "../expressions/values.ts";
import type { Glob } from "../routing/glob.ts";
import { evaluateHeaders, type Header } from "../stages/headers.ts";
import { framed } from "../stages/synthetic.ts";
import type { TraceStep } from "../trace.ts";

export interface CorsSettings {
  readonly origins: readonly Glob[];
  /** Whether an allowed origin is told `*`, and not its own name. */
  readonly wildcard: boolean;
  /** Whether every origin gets the same headers. */
  readonly uniform: boolean;
  /** Names and values in turn, besides the origin. Undefined when preflights go to the source. */
  readonly onPreflights: readonly string[] | undefined;
  /** The same, for other responses. Undefined when they are left alone. */
  readonly onResponses: readonly string[] | undefined;
  readonly withoutOrigin: readonly Header[];
}

/** MI.CrossoriginPolicy, compiled. It works on each response after the cache, so one stored copy serves all origins. */
export class Cors {
  constructor(private readonly settings: CorsSettings) {}

  answersPreflight({ method, headers }: RequestHead): boolean {
    if (method !== "OPTIONS" || this.settings.onPreflights === undefined) return false;
    return headers.has("origin") && headers.has("access-control-request-method");
  }

  preflight(exchange: Exchange): SyntheticResponse {
    exchange.trace?.note("access", "MI.CrossoriginPolicy answers the preflight");
    return framed(204, this.#grant(HeaderList.empty, this.settings.onPreflights ?? [], exchange, "access"));
  }

  addHeaders(exchange: Exchange): void {
    const { response, request } = exchange;
    const { onResponses, onPreflights } = this.settings;
    if (response === undefined || onResponses === undefined) return;
    // A source that answers a preflight must be able to say which methods and headers it takes.
    const sourceDecides = request.method === "OPTIONS" && onPreflights === undefined;
    const kept = response.headers.filter((name) =>
      sourceDecides ? name !== "access-control-allow-origin" : !name.startsWith("access-control-"),
    );
    exchange.response = {
      status: response.status,
      headers: this.#grant(kept, onResponses, exchange, "client-response"),
    };
  }

  /** Takes back what `addHeaders` gave, for a policy that a later rule has overridden. */
  removeHeaders(exchange: Exchange): void {
    const { response } = exchange;
    const { onResponses, withoutOrigin } = this.settings;
    if (response === undefined || onResponses === undefined) return;
    const grants = exchange.request.headers.has("origin")
      ? onResponses.filter((_, at) => at % 2 === 0).concat("Access-Control-Allow-Origin")
      : withoutOrigin.map(({ name }) => name);
    const headers = grants.reduce((kept, name) => kept.delete(name.toLowerCase()), response.headers);
    exchange.response = { status: response.status, headers };
  }

  #grant(headers: HeaderList, grants: readonly string[], exchange: Exchange, step: TraceStep): HeaderList {
    const { origins, wildcard, uniform, withoutOrigin } = this.settings;
    const origin = exchange.request.headers.get("origin");
    if (origin === undefined) return varyByOrigin(headers).add(...evaluateHeaders(withoutOrigin, exchange));
    const allowed = origins.some((pattern) => pattern.test(origin));
    exchange.trace?.note(step, `MI.CrossoriginPolicy ${allowed ? "allows" : "does not allow"} ${show(origin)}`);
    const varied = uniform ? headers : varyByOrigin(headers);
    return allowed ? varied.add("Access-Control-Allow-Origin", wildcard ? "*" : origin, ...grants) : varied;
  }
}

function varyByOrigin(headers: HeaderList): HeaderList {
  const vary = headers.get("vary");
  if (vary === undefined) return headers.add("Vary", "Origin");
  const names = listMembers(vary);
  return names.includes("origin") || names.includes("*") ? headers : headers.set("Vary", `${vary}, Origin`);
}
