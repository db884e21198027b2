/** Says that a result is no longer wanted. It does an AbortSignal's job at a small part of its cost. */
export class Cancellation {
  cancelled = false;
  #listeners: (() => void)[] | undefined;

  /** Calls `listener` once: at once, if this is already cancelled. */
  onCancel(listener: () => void): void {
    if (this.cancelled) listener();
    else if (this.#listeners) this.#listeners.push(listener);
    else this.#listeners = [listener];
  }

  cancel(): void {
    if (this.cancelled) return;
    this.cancelled = true;
    for (const listener of this.#listeners ?? []) listener();
    this.#listeners = undefined;
  }
}
