// Akamai's origin-assist protocol: the CDN says that it prefetches, and the origin names the next objects.
import type { RequestHead } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import type { Policy } from "../../metadata/policy.ts";
import type { EdgeResponse } from "../response.ts";

export const pathField = "cdn-origin-assist-prefetch-path";

function isInUse(policy: Policy): boolean {
  return policy.prefetch?.includes("origin-assist") === true;
}

/** A prefetch asks for hints too: they are stored with its object, for the client that comes to get it. */
export function offerOriginAssist(request: RequestHead, exchange: Exchange): RequestHead {
  if (!isInUse(exchange.policy)) return request;
  let headers = request.headers.filter((name) => !name.startsWith("cdn-origin-assist-prefetch-"));
  headers = headers.add("CDN-Origin-Assist-Prefetch-Enabled", "1");
  if (exchange.isPrefetch) headers = headers.add("CDN-Origin-Assist-Prefetch-Request", "1");
  return { ...request, headers };
}

/** Where a rule turns the protocol on for some clients, the others get the same stored objects. */
export function hideOriginAssist(response: EdgeResponse, { policy, route }: Exchange): EdgeResponse {
  const isOurs = response.headers.has(pathField) && (isInUse(policy) || route.site.policies.some(isInUse));
  return isOurs ? { ...response, headers: response.headers.delete(pathField) } : response;
}
