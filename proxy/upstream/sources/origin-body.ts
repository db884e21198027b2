import { Readable } from "node:stream";
import type { HeaderList } from "../../../http/headers.ts";
import type { ResponseHead } from "../../../http/message.ts";
import { mislabelled } from "../../../http/mislabelled.ts";
import {
  type Broken,
  differingValidator,
  type Extent,
  extentOf,
  type Joint,
} from "../../../metadata/sources/continuation.ts";
import { cancelled, type Failure } from "../../../metadata/sources/failure.ts";
import type { Step } from "../../../metadata/sources/planner.ts";
import type { Attempt } from "./attempt.ts";
import type { BodySink, OriginResponse } from "./origin-response.ts";
import { Splice } from "./splice.ts";

/** A response that carries on a broken one. */
export interface Part {
  readonly attempt: Attempt;
  readonly response: OriginResponse;
  readonly joint: Joint;
}

export interface Recovery {
  /** Records the failure, and finds a response to go on with. Without `broken`, there can be none. */
  recover(broken: Broken | undefined, failedAttempt: Attempt, failure: Failure): Promise<Part | undefined>;
  /** Nothing more is wanted of the origins. */
  finish(): void;
}

/** The body of a reply. It runs on across as many responses as it takes, and fails if it cannot be completed. */
export class OriginBody extends Readable {
  #attempt: Attempt;
  /** Undefined while the next one is being sought. */
  #response: OriginResponse | undefined;
  #from: Step;
  #witnesses: readonly HeaderList[];
  #started = false;
  /** The last bytes, while only the end of a response of unknown length can show that they are the last. */
  #withheld: Buffer | undefined;
  readonly #head: ResponseHead;
  readonly #splice: Splice | undefined;

  /** @param extent undefined for a body that cannot be recovered */
  constructor(
    attempt: Attempt,
    response: OriginResponse,
    private readonly extent: Extent | undefined,
    private readonly recovery: Recovery,
  ) {
    super({ highWaterMark: 128 * 1024 });
    this.#attempt = attempt;
    this.#response = response;
    this.#from = attempt.step;
    this.#witnesses = [response.headers];
    this.#head = { status: response.status, headers: response.headers };
    this.#splice = extent && new Splice();
    // Its holder may drop it, or listen only later: that must not end the process.
    this.on("error", () => {});
  }

  override _read(): void {
    if (this.#started) this.#response?.resume();
    else this.#response?.stream(this.#sink);
    this.#started = true;
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#abandon();
    done(error);
  }

  readonly #sink: BodySink = {
    data: (chunk) => (this.#splice ? this.#take(chunk, this.#splice) : this.#pass(chunk)),
    end: () => this.#onEnd(),
    fail: (failure) => this.#onFailure(failure),
  };

  #take(chunk: Buffer, splice: Splice): void {
    const bytes = splice.newBytes(chunk);
    if (bytes === undefined || this.#withheld) {
      this.#onFailure({
        kind: "other-version",
        detail: bytes ? "the length differs" : "the bytes already sent differ",
      });
      return;
    }
    if (bytes.length > 0 && this.#from !== this.#attempt.step) this.#handOver();
    const missing = (this.extent?.length ?? Number.POSITIVE_INFINITY) - splice.sent;
    if (bytes.length < missing || !splice.isJoined) {
      splice.record(bytes);
      this.#pass(bytes);
    } else {
      this.#takeLast(bytes, missing);
    }
  }

  /** The first new bytes of a later response have come, so what is sent from here on is of its version. */
  #handOver(): void {
    const { headers } = this.#response as OriginResponse;
    const differs = differingValidator(this.#witnesses, headers) !== undefined;
    this.#from = this.#attempt.step;
    this.#witnesses = differs ? [headers] : [...this.#witnesses, headers];
    if (differs) this.emit(mislabelled);
  }

  #takeLast(bytes: Buffer, missing: number): void {
    const offered = this.#response && extentOf(this.#response);
    if (offered?.length === undefined && bytes.length > missing) {
      this.#onFailure({ kind: "other-version", detail: "the length differs" });
      return;
    }
    this.#withheld = bytes.subarray(0, missing);
    // An origin that ignored `Range` has more to send than is wanted.
    if (offered?.length !== undefined) this.#onEnd();
  }

  #pass(bytes: Buffer): void {
    if (bytes.length > 0 && !this.push(bytes)) this.#response?.pause();
  }

  #onEnd(): void {
    const short = this.#splice && (!this.#splice.isJoined || (this.extent?.length !== undefined && !this.#withheld));
    if (short) {
      this.#onFailure({ kind: "other-version", detail: "the body ends too soon" });
      return;
    }
    this.#attempt.succeed(this.#head);
    this.#letGo();
    if (this.#withheld) this.push(this.#withheld);
    this.push(null);
  }

  #onFailure(failure: Failure): void {
    this.#letGo();
    this.#withheld = undefined;
    this.#carryOn(failure).catch((error: Error) => this.destroy(error));
  }

  async #carryOn(failure: Failure): Promise<void> {
    const { extent } = this;
    const splice = this.#splice;
    const broken = extent &&
      splice && { head: this.#head, extent, sent: splice.sent, from: this.#from, witnesses: this.#witnesses };
    const part = await this.recovery.recover(broken, this.#attempt, failure);
    if (part === undefined) throw new Error(`the origin's body was cut short: ${failure.detail}`);
    this.#attempt = part.attempt;
    this.#response = part.response;
    splice?.join(part.joint);
    if (this.destroyed) this.#abandon();
    else part.response.stream(this.#sink);
  }

  #abandon(): void {
    this.#attempt.fail(cancelled);
    this.#letGo();
    this.recovery.finish();
  }

  #letGo(): void {
    const response = this.#response;
    this.#response = undefined;
    response?.discard();
  }
}
