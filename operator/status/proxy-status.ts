import * as z from "zod";
import { type Address, formatAddress } from "../../io/address.ts";
import { httpRequest } from "../../io/http-client.ts";

/** What one proxy says of one Site. */
export interface SiteState {
  readonly revision: string | undefined;
  readonly detained: readonly string[];
}

/** By `namespace/name`. */
export type ProxyStatus = ReadonlyMap<string, SiteState>;

// A sidecar runs in a tenant's pod, so its answer is checked like any other input.
const largestAnswer = 16 * 2 ** 20;
const timeoutMs = 2000;
const answer = z.object({
  sites: z.array(z.object({ site: z.string(), resource: z.object({ revision: z.string().optional() }).nullish() })),
  endpoints: z.array(z.object({ site: z.string(), endpoint: z.string(), detainedUntil: z.number().nullish() })),
});

/** Asks a proxy's admin listener for `/status`. */
export async function fetchProxyStatus(address: Address): Promise<ProxyStatus> {
  const url = new URL(`http://${formatAddress(address)}/status`);
  const body = await httpRequest(url, { signal: AbortSignal.timeout(timeoutMs) }, async (response) => {
    let text = "";
    for await (const chunk of response.body.setEncoding("utf8")) {
      text += chunk;
      if (text.length > largestAnswer) throw new Error("the answer is too large");
    }
    return text;
  });
  const { sites, endpoints } = answer.parse(JSON.parse(body));
  const states = new Map(
    sites.map(({ site, resource }) => [site, { revision: resource?.revision, detained: [] as string[] }]),
  );
  for (const { site, endpoint, detainedUntil } of endpoints)
    if (detainedUntil) states.get(site)?.detained.push(endpoint);
  return states;
}
