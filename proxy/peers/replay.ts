import { LRUCache } from "lru-cache";

/**
 * Recognises a call that has come before. A nonce is `SENDER.NUMBER`, and each sender counts up. Calls overtake each
 * other, so the latest nonces are kept; of the older ones, only each sender's highest number.
 * Release 0.1.0 sends a nonce without a number, which is recognised only while it is among the latest.
 */
export class ReplayGuard {
  readonly #latest: LRUCache<string, true>;
  readonly #floors: LRUCache<string, number>;

  constructor(max = 20_000) {
    this.#floors = new LRUCache({ max });
    this.#latest = new LRUCache({ max, dispose: (_seen, nonce) => this.#raiseFloor(nonce) });
  }

  /** True the first time that it is given a nonce. */
  admit(nonce: string): boolean {
    const [sender = "", number] = nonce.split(".");
    if (this.#latest.has(nonce) || Number(number) <= (this.#floors.get(sender) ?? 0)) return false;
    // A copy, since a part of a header keeps all of it in memory.
    this.#latest.set(Buffer.from(nonce).toString(), true);
    return true;
  }

  #raiseFloor(nonce: string): void {
    const [sender = "", number] = nonce.split(".");
    if (Number(number) > (this.#floors.peek(sender) ?? 0)) this.#floors.set(sender, Number(number));
  }
}
