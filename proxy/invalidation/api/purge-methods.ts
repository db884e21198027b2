import { HeaderList } from "../../../http/headers.ts";
import type { RequestHead } from "../../../http/message.ts";
import type { Log } from "../../../io/log.ts";
import { covers } from "../../../metadata/routing/hosts.ts";
import { extractTokens } from "../../../metadata/signing/tokens.ts";
import type { Site, Snapshot } from "../../../metadata/site.ts";
import { type EdgeResponse, proxyError } from "../../response.ts";
import type { Invalidation, Selection } from "../../store/invalidation.ts";
import { isConfirmed, type Outcome } from "../outcome.ts";
import {
  checkRegex,
  escapeRegex,
  isSoft,
  type PurgeRequest,
  readPurgeRequest,
  UnsupportedPurge,
} from "./purge-request.ts";
import { receiptFor } from "./receipt.ts";
import { bearerOf } from "./tokens.ts";

export interface Publisher {
  /** The host patterns that a token may invalidate. */
  hostsOf(token: string): readonly string[];
  publish(invalidation: Invalidation): Promise<Outcome>;
}

/** What a caller may purge. */
interface Scope {
  readonly sites: readonly string[];
  readonly hosts: readonly string[];
}

/** `Stagecache.PurgeMethods`: turns `PURGE` and its kin, on the traffic listener, into invalidation events. */
export class PurgeMethods {
  #hasAdvised = false;

  constructor(
    private readonly fleet: Publisher,
    private readonly log: Log,
  ) {}

  /** Undefined where no Site takes these methods, and the request goes its way like any other. */
  handle(request: RequestHead, snapshot: Snapshot): EdgeResponse | Promise<EdgeResponse> | undefined {
    const route = snapshot.route(request);
    if (route && !route.policy.purgeMethods) return this.#advise(route.site, request.method);
    if (!route && !snapshot.sites.some(({ policies }) => policies.some((policy) => policy.purgeMethods))) {
      return undefined;
    }
    const own = this.#scopeIn(route ? [route.site] : snapshot.sites, request, snapshot);
    const isAllowed = route ? this.#allowedOn(request.host, request, snapshot).length > 0 : own.hosts.length > 0;
    if (!isAllowed) return proxyError(403, "http_request_denied", "this caller may not purge");
    try {
      const asked = readPurgeRequest(extractTokens(request, route?.site.tokenLocations ?? []).request);
      // With X-Host the caller names the hosts itself, and they may be those of several Sites.
      const scope = asked.kind === "ban" && asked.authority ? this.#scopeIn(snapshot.sites, request, snapshot) : own;
      return this.#publish({ ...selectionOf(asked, scope, route && request.authority), purge: !isSoft(request) });
    } catch (error) {
      if (error instanceof UnsupportedPurge) return proxyError(400, "http_request_error", error.message);
      throw error;
    }
  }

  #scopeIn(sites: readonly Site[], request: RequestHead, snapshot: Snapshot): Scope {
    const grants = sites.flatMap((site) =>
      site.hosts
        .filter((pattern) => snapshot.siteFor(pattern) === site)
        .flatMap((pattern) => this.#allowedOn(pattern, request, snapshot))
        .map((host) => ({ site: site.id, host })),
    );
    return { sites: [...new Set(grants.map(({ site }) => site))], hosts: [...new Set(grants.map(({ host }) => host))] };
  }

  /** What the caller may purge of a host or a host pattern: all of it, the part that its token covers, or nothing. */
  #allowedOn(host: string, request: RequestHead, snapshot: Snapshot): readonly string[] {
    const policy = snapshot.route({ ...request, host })?.policy.purgeMethods;
    if (policy?.allowFrom.has(request.client.ip)) return [host];
    const token = bearerOf(request.headers.get("authorization")) ?? request.headers.get("fastly-key");
    const granted = policy?.allowTokens && token !== undefined ? this.fleet.hostsOf(token) : [];
    return granted.some((pattern) => covers(pattern, host)) ? [host] : granted.filter((part) => covers(host, part));
  }

  async #publish(invalidation: Invalidation): Promise<EdgeResponse> {
    const outcome = await this.fleet.publish(invalidation);
    const body = Buffer.from(`${JSON.stringify(receiptFor({ selectors: [], groups: [] }, [], outcome))}\n`);
    const headers = HeaderList.of({
      "Content-Type": "application/json",
      "Content-Length": String(body.length),
      "Cache-Control": "no-store",
    });
    return { status: isConfirmed(outcome) ? 200 : 202, headers, body };
  }

  #advise(site: Site, method: string): undefined {
    if (this.#hasAdvised) return;
    this.#hasAdvised = true;
    this.log.warn(
      { site: site.label, method },
      "a purge went on to the origin: Stagecache.PurgeMethods would apply it here",
    );
  }
}

/**
 * Plug-ins say nothing by their scheme, so both are selected. Where one of the draft's types says the same as a
 * pattern it is used, since it costs less and release 0.1.0 can apply it.
 * @param authority undefined when the request names no Site's host
 */
function selectionOf(asked: PurgeRequest, scope: Scope, authority: string | undefined): Selection {
  if (asked.kind === "ban") {
    const { kind: _, pieces, ...conditions } = asked;
    return { type: "pattern", selectors: [pieces ? patternOf("[^/]*", pieces) : ""], ...scope, ...conditions };
  }
  const pieces = asked.kind === "url" ? [asked.target] : asked.pieces;
  const [first = "", second] = pieces;
  const isFolder = pieces.length === 2 && second === "" && first.endsWith("/");
  if (authority !== undefined && (asked.kind === "url" || isFolder)) {
    const selectors = [`http://${authority.replace(/:80$/, "")}`, `https://${authority.replace(/:443$/, "")}`];
    return { type: isFolder ? "uri-prefix" : "uri", selectors: selectors.map((origin) => origin + first) };
  }
  const host = authority === undefined ? "[^/]*" : `${escapeRegex(authority.replace(/:(?:80|443)$/, ""))}(?::80|:443)?`;
  return { type: "pattern", selectors: [patternOf(host, pieces)], ...scope };
}

function patternOf(host: string, pieces: readonly string[]): string {
  return checkRegex(`^${host}${pieces.map(escapeRegex).join(".*")}$`, "the path");
}
