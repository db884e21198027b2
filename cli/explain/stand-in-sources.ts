import { Readable } from "node:stream";
import type { Body } from "../../http/body.ts";
import { noBody, ReadableBody } from "../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { Balancer } from "../../metadata/sources/balance.ts";
import { allWell, tracePlan } from "../../metadata/sources/explain.ts";
import { markLocation } from "../../metadata/sources/location.ts";
import { decideRedirect, firstHop } from "../../metadata/sources/redirects.ts";
import type { Endpoint } from "../../metadata/sources/source.ts";
import { forbidsBody } from "../../metadata/stages/status.ts";
import { type SourceResult, selectSources } from "../../proxy/upstream/sources/sources.ts";

/** Takes the place of the network: it traces the plan that the sources would follow, and answers as it was told to. */
export class StandInSources {
  /** The first request that came. */
  asked: RequestHead | undefined;
  hasAnswered = false;
  /** The answer is a redirect that would be followed. */
  hasFollowed = false;
  /** Settles when a request has come, and there is no answer to give it. */
  readonly unanswered: Promise<undefined>;
  #giveUp: (nothing: undefined) => void = () => {};

  constructor(private readonly answer: ResponseHead | undefined) {
    this.unanswered = new Promise((resolve) => {
      this.#giveUp = resolve;
    });
  }

  async fetch(outbound: Exchange): Promise<SourceResult> {
    const { answer } = this;
    const selection = selectSources(outbound, new Balancer());
    if (selection.kind === "selected" && !this.asked) tracePlan(outbound, selection.set, selection.order, allWell);
    this.asked ??= outbound.request;
    // Rules may be tried out before they have a source, if the command line says what one would answer.
    if (selection.kind === "response" || (selection.kind === "unavailable" && !answer)) return selection;
    if (!answer) return this.#stop();
    outbound.trace?.note("sources", `suppose that the last attempt is answered with ${answer.status}`);
    let { headers } = answer;
    const [source] = selection.kind === "selected" ? selection.order : [];
    if (source) {
      const hop = firstHop(source, source.endpoints[0] as Endpoint, outbound.request);
      const decision = decideRedirect(answer, hop, source, outbound);
      if (decision) outbound.trace?.note("sources", decision.reason);
      this.hasFollowed = decision?.next !== undefined;
      if (this.hasFollowed) return this.#stop();
      headers = markLocation(headers, hop, source, outbound);
    }
    this.hasAnswered = true;
    const isEmpty = outbound.request.method === "HEAD" || forbidsBody(answer.status);
    return { kind: "response", response: { status: answer.status, headers, body: isEmpty ? noBody : bodyFor(answer) } };
  }

  #stop(): Promise<never> {
    this.#giveUp(undefined);
    return new Promise(() => {});
  }
}

const unannouncedLength = 64 * 1024;
const longestBody = 16 * 2 ** 20;

/** Nobody reads it. The cache does not wait for a large body, so that one never comes. */
function bodyFor({ headers }: ResponseHead): Body {
  const length = Number(headers.get("content-length") ?? unannouncedLength);
  return new ReadableBody(
    length > longestBody ? new Readable({ read: () => {} }) : Readable.from([Buffer.alloc(length)]),
  );
}
