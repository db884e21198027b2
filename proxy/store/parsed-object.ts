import { HeaderList } from "../../http/headers.ts";
import type { ResponseHead } from "../../http/message.ts";
import type { Identity } from "./index/objects.ts";
import type { SecondaryKeys } from "./index/secondary-keys.ts";
import type { Row } from "./index/table.ts";
import type { Description, StoredObject } from "./store.ts";

/** As it is kept in the index, and on disk. */
type EncodedHead<Metadata> = [status: number, headers: string[], metadata: Metadata];

export function encodeHead({ head, metadata }: Description<unknown>): string {
  return JSON.stringify([head.status, head.headers.raw, metadata]);
}

export function decodeHead<Metadata>(text: string): Omit<Description<Metadata>, "groups"> {
  const [status, raw, metadata] = JSON.parse(text) as EncodedHead<Metadata>;
  return { head: { status, headers: new HeaderList(raw) }, metadata };
}

interface Owner {
  isMarked(object: ParsedObject): boolean;
}

/** A row of the index as JavaScript values. Only the objects in use have one. */
export class ParsedObject<Metadata = unknown, Derived = unknown> implements StoredObject<Metadata, Derived>, Identity {
  readonly siteId: string;
  readonly key: string;
  readonly variant: string;
  /** Up to date only in the one that the memory tier keeps. */
  secondaryKeys: SecondaryKeys;
  readonly head: ResponseHead;
  readonly metadata: Metadata;
  derived: Derived | undefined = undefined;

  constructor(
    readonly row: Row,
    readonly id: number,
    identity: Identity,
    description: Omit<Description<Metadata>, "groups">,
    private readonly owner: Owner,
  ) {
    this.siteId = identity.siteId;
    this.key = identity.key;
    this.variant = identity.variant;
    this.secondaryKeys = identity.secondaryKeys;
    this.head = description.head;
    this.metadata = description.metadata;
  }

  get groups(): readonly string[] {
    return this.secondaryKeys.groups;
  }

  get marked(): boolean {
    return this.owner.isMarked(this);
  }
}
