import type { HeaderList } from "../../../http/headers.ts";
import { type RequestHead, targetOf } from "../../../http/message.ts";
import { rawHeadersOf } from "../../../http/raw-headers.ts";
import type { Step } from "../../../metadata/sources/planner.ts";
import type { Hop } from "../../../metadata/sources/redirects.ts";
import type { Auth } from "../../../metadata/sources/source.ts";
import { type Payload, signed } from "./aws.ts";

/** A request as it goes on the wire. */
export interface OriginRequest {
  readonly method: string;
  readonly target: string;
  readonly rawHeaders: string[];
}

export interface Sending {
  readonly payload: Payload;
  readonly upgrade: string | undefined;
  /** In milliseconds since 1970. */
  readonly now: number;
}

/** All that another host gets after a redirect. Any field that is not listed might hold a credential. */
const harmless =
  /^(?:accept(?:-.*)?|range|if-.*|cache-control|user-agent|origin|via|cdn-loop|x-forwarded-.*|content-length)$/;
/** For any other method, Node announces a chunked body unless it is given a length. */
const bodiless = new Set(["GET", "HEAD", "DELETE", "OPTIONS", "TRACE"]);

export function firstHop({ source, endpoint }: Step, { headers, authority, path, query }: RequestHead): Hop {
  const host =
    source.originHost ?? (source.auth?.type === "aws" ? endpoint.authority : headers.get("host")) ?? authority;
  const rooted = path === "*" ? path : source.webroot + path;
  return { destination: endpoint, host, path: rooted, query, atEndpoint: true, reach: "any" };
}

export function originRequest(
  request: RequestHead,
  hop: Hop,
  given: Auth | undefined,
  sending: Sending,
): OriginRequest {
  const { method } = request;
  // The response to a TRACE shows the client the request (RFC 9110 §9.3.8).
  const auth = method === "TRACE" ? undefined : given;
  let target = targetOf(hop);
  let headers = request.headers.delete("host");
  if (!hop.atEndpoint) headers = headers.filter((name) => harmless.test(name));
  else if (auth?.type === "header") headers = headers.set(auth.name, auth.value());
  else if (auth?.type === "aws") ({ target, headers } = signed(auth, method, hop, headers, sending));
  return { method, target, rawHeaders: ["Host", hop.host, ...framed(headers, method, sending)] };
}

function framed(headers: HeaderList, method: string, { payload, upgrade }: Sending): readonly string[] {
  const connection =
    upgrade === undefined ? ["Connection", "keep-alive"] : ["Connection", "Upgrade", "Upgrade", upgrade];
  if (payload !== "none") {
    return rawHeadersOf(headers).concat(
      connection,
      headers.has("content-length") ? [] : ["Transfer-Encoding", "chunked"],
    );
  }
  return headers.delete("content-length").raw.concat(connection, bodiless.has(method) ? [] : ["Content-Length", "0"]);
}
