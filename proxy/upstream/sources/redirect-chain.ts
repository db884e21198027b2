import { noBody, streamOf } from "../../../http/body.ts";
import { type ResponseHead, targetOf } from "../../../http/message.ts";
import { type Hop, isRedirect, standaloneLocation } from "../../../metadata/sources/redirects.ts";
import type { OriginResponse } from "../client/transfer.ts";
import type { Redirect } from "../upstream.ts";

interface Link extends Redirect {
  /** The request that it answered. */
  readonly hop: Hop;
  /** Its target's URI in the Site, if it has one. */
  readonly uri: string | undefined;
}

const temporaryForms = new Map([
  [301, 302],
  [308, 307],
]);

/** The redirects that an attempt has followed. */
export class RedirectChain {
  readonly #links: Link[] = [];

  get length(): number {
    return this.#links.length;
  }

  get redirects(): Redirect[] {
    return this.#links.map(({ status, headers, target }) => ({ status, headers, target }));
  }

  get uris(): string[] {
    return this.#links.flatMap(({ uri }) => uri ?? []);
  }

  add(response: OriginResponse, hop: Hop, next: Hop, uri: string | undefined): void {
    const { scheme, authority } = next.destination;
    const target = next.reach === "any" ? targetOf(next) : `${scheme}://${authority}${targetOf(next)}`;
    this.#links.push({ status: response.status, headers: response.headers, target, hop, uri });
    response.cancel();
  }

  /**
   * Finds the redirect that the client gets, now that following has stopped at `last`, and forgets those from it on.
   * After a document it is the first. Otherwise it is the source's own last: another host's cookies are not the Site's.
   */
  rewind(last: OriginResponse, lastHop: Hop): { readonly response: OriginResponse; readonly hop: Hop } {
    const links = this.#links;
    if (isRedirect(last) && lastHop.withCredentials) return { response: this.#asFirst(last, lastHop), hop: lastHop };
    const at = isRedirect(last) ? links.findLastIndex(({ hop }) => hop.withCredentials) : 0;
    const link = links.splice(at)[0] as Link;
    last.cancel();
    return { response: this.#asFirst(link, link.hop), hop: link.hop };
  }

  /** A redirect, without its body, made fit to answer the client's own request. */
  #asFirst(redirect: ResponseHead & Partial<OriginResponse>, hop: Hop): OriginResponse {
    redirect.cancel?.();
    const links = this.#links;
    const isPermanent = links.every(({ status }) => temporaryForms.has(status));
    const status = isPermanent ? redirect.status : (temporaryForms.get(redirect.status) ?? redirect.status);
    let headers = redirect.headers.filter((name) => !name.startsWith("content-")).add("Content-Length", "0");
    const location = links.length > 0 && standaloneLocation(redirect, hop);
    if (location) headers = headers.set("Location", location);
    const empty = { ...streamOf(noBody), whole: () => noBody, peek: () => noBody, begun: async () => {} };
    return { kind: "response", status, headers, tunnel: undefined, failure: undefined, ...empty };
  }
}
