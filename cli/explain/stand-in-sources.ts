import { Readable } from "node:stream";
import type { Body } from "../../http/body.ts";
import { noBody, ReadableBody } from "../../http/body.ts";
import type { RequestHead, ResponseHead } from "../../http/message.ts";
import type { Exchange } from "../../metadata/exchange.ts";
import { Balancer } from "../../metadata/sources/balance.ts";
import { allWell, tracePlan } from "../../metadata/sources/explain.ts";
import { forbidsBody } from "../../metadata/stages/status.ts";
import type { Acquired } from "../../proxy/upstream/sources/failover.ts";
import { triage } from "../../proxy/upstream/sources/select.ts";
import type { Unavailable } from "../../proxy/upstream/upstream.ts";

/** Takes the place of the network: it traces the plan that the sources would follow, and answers as it was told to. */
export class StandInSources {
  /** The first request that came. */
  asked: RequestHead | undefined;
  hasAnswered = false;
  /** Settles when a request has come, and there is no answer to give it. */
  readonly unanswered: Promise<undefined>;
  #giveUp: (nothing: undefined) => void = () => {};

  constructor(private readonly answer: ResponseHead | undefined) {
    this.unanswered = new Promise((resolve) => {
      this.#giveUp = resolve;
    });
  }

  async acquire(outbound: Exchange): Promise<Acquired | Unavailable> {
    const { answer } = this;
    const triaged = triage(outbound, new Balancer());
    if (triaged.kind === "ranked" && !this.asked) tracePlan(outbound, triaged.set, triaged.order, allWell);
    this.asked ??= outbound.request;
    // Rules may be tried out before they have a source, if the command line says what one would answer.
    if (triaged.kind === "acquired" || (triaged.kind === "unavailable" && !answer)) return triaged;
    if (!answer) {
      this.#giveUp(undefined);
      return new Promise(() => {});
    }
    this.hasAnswered = true;
    outbound.trace?.note("sources", `suppose that the last attempt is answered with ${answer.status}`);
    const isEmpty = outbound.request.method === "HEAD" || forbidsBody(answer.status);
    return { kind: "acquired", response: { ...answer, body: isEmpty ? noBody : bodyFor(answer) } };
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
