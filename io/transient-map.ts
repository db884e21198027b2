/**
 * A long-lived map of short-lived values, which lets go of them at once.
 *
 * V8 leaves a Map's outgrown table as it was, and linked to the next. Once one table is old, every later one survives
 * the young collections, with the values that it held. Only a major collection would free those, and their Buffers.
 */
export class TransientMap<Key, Value> {
  readonly #slots = new Map<Key, { value: Value | undefined }>();

  get(key: Key): Value | undefined {
    return this.#slots.get(key)?.value;
  }

  set(key: Key, value: Value): void {
    this.delete(key);
    this.#slots.set(key, { value });
  }

  delete(key: Key): void {
    const slot = this.#slots.get(key);
    if (!slot) return;
    slot.value = undefined;
    this.#slots.delete(key);
  }
}
