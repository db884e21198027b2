import type { ResponseHead } from "../../../http/message.ts";
import { Cancellation } from "../../../io/cancellation.ts";
import type { Downstream } from "../../upstream/upstream.ts";

/** The downstream of a shared fetch: all who wait for its head or read its body. It is cancelled when the last leaves. */
export class Audience implements Downstream {
  readonly body = undefined;
  readonly upgrade = undefined;
  readonly cancellation = new Cancellation();
  #members = 0;

  /** @param leader whose request is sent. Interim responses may be personal, so no other member gets them. */
  constructor(private readonly leader?: Downstream) {}

  /** Gives the function by which to leave, which may be called more than once. */
  join(): () => void {
    let left = false;
    this.#members++;
    return () => {
      if (left) return;
      left = true;
      if (--this.#members === 0) this.cancellation.cancel();
    };
  }

  inform(interim: ResponseHead): void {
    if (this.leader && !this.leader.cancellation.cancelled) this.leader.inform(interim);
  }
}
