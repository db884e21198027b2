import { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import type { Entry } from "./entry.ts";
import { Queued } from "./memory/queue.ts";
import { overhead } from "./memory/sizes.ts";
import type { Description, StoredObject } from "./store.ts";

type Packed<Metadata> = [status: number, headers: string[], metadata: Metadata];

/** A head and its metadata as one flat string: a third of the memory, and one object for the collector to visit. */
export function pack({ head, metadata }: Description<unknown>): string {
  return Buffer.from(JSON.stringify([head.status, head.headers.raw, metadata])).toString();
}

export function unpack(packed: string): { head: ResponseHead; metadata: unknown } {
  const [status, raw, metadata] = JSON.parse(packed) as Packed<unknown>;
  return { head: { status, headers: new HeaderList(raw) }, metadata };
}

interface Settler {
  settle(entry: Entry): void;
}

/** An entry with its head unpacked. Only the entries in use have one. */
export class View<Metadata = unknown, Derived = unknown> extends Queued implements StoredObject<Metadata, Derived> {
  readonly groups: readonly string[];
  derived: Derived | undefined = undefined;
  derivedBytes = 0;

  constructor(
    readonly entry: Entry,
    readonly head: ResponseHead,
    readonly metadata: Metadata,
    private readonly invalidator: Settler,
  ) {
    super();
    this.groups = entry.names.groups;
    this.weight = overhead.view + 2 * entry.packed.length + overhead.string * head.headers.raw.length;
  }

  static unpack(entry: Entry, invalidator: Settler): View {
    const { head, metadata } = unpack(entry.packed);
    return new View(entry, head, metadata, invalidator);
  }

  get id(): number {
    return this.entry.id;
  }

  get variant(): string {
    return this.entry.variant;
  }

  get marked(): boolean {
    this.invalidator.settle(this.entry);
    return this.entry.gone || this.entry.markedAt !== undefined;
  }
}
