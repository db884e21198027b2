import type { ResponseHead } from "../../http/message.ts";
import { Cancellation } from "../../io/cancellation.ts";
import type { Downstream } from "../upstream/upstream.ts";

/** All who wait for the head of a fetch or read its body. Unless `onEmpty` is replaced, the last to leave cancels it. */
export class Waiters {
  readonly cancellation = new Cancellation();
  count = 0;
  onEmpty: (() => void) | undefined = undefined;

  /** Gives the function by which to leave, which may be called more than once. */
  join(): () => void {
    let left = false;
    this.count++;
    return () => {
      if (left) return;
      left = true;
      if (--this.count > 0) return;
      if (this.onEmpty) this.onEmpty();
      else this.cancellation.cancel();
    };
  }
}

/** The downstream of a request that the cache sends on behalf of its waiters. */
export class CacheDownstream implements Downstream {
  readonly body = undefined;
  readonly upgrade = undefined;
  readonly cancellation = new Cancellation();

  /** @param client whose request is sent. Interim responses may be personal, so no other waiter gets them. */
  constructor(
    waiters: Waiters | undefined,
    private readonly client: Downstream | undefined,
  ) {
    waiters?.cancellation.onCancel(() => this.cancellation.cancel());
  }

  inform(interim: ResponseHead): void {
    if (this.client && !this.client.cancellation.cancelled) this.client.inform(interim);
  }
}
