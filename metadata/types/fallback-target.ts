import { HeaderList } from "../../http/headers.ts";
import { type SyntheticResponse, uriOf } from "../../http/message.ts";
import { parseAuthority } from "../../http/uri.ts";
import { defineType } from "../compile/define.ts";
import type { Exchange } from "../exchange.ts";
import { choice, endpoint, object } from "../schema/index.ts";
import { stageOf } from "../stages/placement.ts";
import { framed } from "../stages/synthetic.ts";

export const fallbackTarget = defineType({
  name: "MI.FallbackTarget",
  schema: object({
    host: endpoint().describe("The host, and optionally the port, to which clients are sent."),
    scheme: choice(["http", "https"]).optional().describe("The scheme of the redirect; by default, the request's."),
  }).describe("Where to redirect a client when no origin answers and no stale copy may stand in (RFC 8804)."),
  compile({ host: { host, port, scheme: schemeOfUrl }, scheme }, context) {
    const stage = stageOf(context);
    if (stage && stage !== "client-request") {
      context.warn(`this has no effect in the ${stage} stage`, {
        fix: "put it on a host or a path, or in a client-request rule",
      });
    }
    return { fallback: { authority: port === undefined ? host : `${host}:${port}`, scheme: scheme ?? schemeOfUrl } };
  },
});

/** The redirect for a request that no origin answered, if there is anywhere to send it. */
export function fallbackRedirect({ policy: { fallback }, received, trace }: Exchange): SyntheticResponse | undefined {
  // A client would repeat any other method as a GET, and report success for what never happened.
  if (!fallback || (received.method !== "GET" && received.method !== "HEAD")) return undefined;
  const scheme = fallback.scheme ?? received.scheme;
  if (parseAuthority(fallback.authority, scheme)?.authority === received.authority) {
    trace?.note("sources", "MI.FallbackTarget names the host that was asked, so a redirect would loop");
    return undefined;
  }
  const location = uriOf({ ...received, scheme, authority: fallback.authority });
  trace?.note("sources", `MI.FallbackTarget redirects to ${location}`);
  return framed(302, HeaderList.of({ Location: location, "Cache-Control": "no-store" }));
}
