interface Closeable {
  close(): unknown;
}

/** The parts of a running proxy, closed in the reverse of the order in which they were opened. */
export class Closers {
  readonly #parts: Closeable[] = [];

  add<Part extends Closeable>(part: Part): Part {
    this.#parts.push(part);
    return part;
  }

  async close(): Promise<void> {
    for (let part = this.#parts.pop(); part; part = this.#parts.pop()) await part.close();
  }
}
