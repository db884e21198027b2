// The memory that bodies move through. There are three kinds of Buffer, and `retain` makes any of them safe to keep:
//
// - A view of `readBuffer` is overwritten by the next read.
// - One from `allocate` is recycled once its last holder has released it, but never in that turn of the event loop.
//   A turn is one callback, with the promise continuations and `nextTick` callbacks that follow it.
// - Any other belongs to the garbage collector.
//
// A holder that forgets to release costs memory. One that forgets to retain may send another client's bytes.
//
// `allocate` gives a slot of a slab, and a slab's slots are all of one size class. Only slabs that have a free slot are
// listed here, so the garbage collector takes one whose slots were all forgotten.

const KiB = 1024;
const MiB = 1024 * KiB;
/** malloc maps blocks of 128 KiB on their own, and can give them back, but first fills the top of its heap with them. */
const minSlabBytes = 256 * KiB;
/** The slabs of slots up to this size are all alike, so that one class can take another's. */
const maxSmallSlotBytes = 16 * KiB;
/** Spare slabs beyond this make way when one of another size is needed. */
const spareAllowance = 4 * MiB;
const trimIntervalMs = 1000;
const maxTrimBytes = 128 * MiB;
/** For tests: a missing `retain` then shows as wrong bytes, and a second `release` throws. */
const checking = process.env.STAGECACHE_CHECK_BUFFERS === "1";

/** What every connection to an origin reads into. */
export const readBuffer: Buffer = Buffer.allocUnsafeSlow(256 * KiB);

/** Uninitialised memory, which the caller holds until it calls `release`. */
export function allocate(size: number): Buffer {
  if (size === 0) return Buffer.alloc(0);
  const slab = sizeClassOf(allocatedSize(size)).openSlab();
  return Buffer.from(slab.memory, slab.take() * slab.slotBytes, size);
}

/** Keeps bytes that were only lent. Use what it returns, which may be a copy, and `release` that exactly once. */
export function retain(bytes: Buffer): Buffer {
  if (bytes.buffer === readBuffer.buffer) return copyOf(bytes);
  slabOf(bytes)?.retain(bytes);
  return bytes;
}

/** Like `retain`, for a long stay: it copies unless the bytes fill an allocation, so that they pin no larger one. */
export function retainWhole(bytes: Buffer): Buffer {
  const slab = slabOf(bytes);
  return slab?.slotBytes === allocatedSize(bytes.length) ? retain(bytes) : copyOf(bytes);
}

/** Ends one `allocate` or `retain`. Any view of those bytes will do, but for an empty one. */
export function release(bytes: Buffer): void {
  slabOf(bytes)?.release(bytes);
}

/** A copy that is only lent, like a chunk. Whoever retains it pins no larger allocation. */
export function lendCopy(bytes: Buffer): Buffer {
  const copy = copyOf(bytes);
  release(copy);
  return copy;
}

/**
 * For a holder that is about to release: if others hold the bytes too, it is told when they are recycled. False if there
 * are no others, or if it has asked before.
 */
export function whenRecycled(bytes: Buffer, listener: () => void): boolean {
  return slabOf(bytes)?.whenRecycled(bytes, listener) ?? false;
}

/** The memory that an allocation takes. There are eight size classes to each doubling. */
export function allocatedSize(size: number): number {
  const step = size <= 256 ? 32 : 2 ** (28 - Math.clz32(size - 1));
  return Math.ceil(size / step) * step;
}

/** The bytes of the free slots in slabs that are in use. They are lost to other size classes. */
export function fragmentedBytes(): number {
  return freeSlotBytes;
}

/** Stops allocating from the emptiest slabs. Each becomes spare once its holders have moved their bytes out. */
export function retireSparseSlabs(): void {
  for (const sizeClass of sizeClasses.values()) sizeClass.retireSparse();
}

export function isRetired(memory: SlabMemory): boolean {
  return memory[slabKey]?.retired === true;
}

function copyOf(bytes: Buffer): Buffer {
  const copy = allocate(bytes.length);
  copy.set(bytes);
  return copy;
}

const slabKey = Symbol("slab");
type SlabMemory = ArrayBufferLike & { [slabKey]?: Slab };

/** An empty view may point at the next slot. */
function slabOf(bytes: Buffer): Slab | undefined {
  return bytes.length === 0 ? undefined : (bytes.buffer as SlabMemory)[slabKey];
}

let freeSlotBytes = 0;

class Slab {
  readonly slotBytes: number;
  /** For a slot in use, its holders. For a free one, zero or less: minus the next free slot, counted from the end. */
  readonly #holders: Int32Array;
  #listeners: Map<number, () => void> | undefined = undefined;
  #firstFree = 0;
  used = 0;
  /** Its place in its class's list of open slabs, or -1. */
  position = -1;
  retired = false;

  constructor(
    private readonly sizeClass: SizeClass,
    readonly memory: SlabMemory,
  ) {
    const { slots } = sizeClass;
    this.slotBytes = sizeClass.slotBytes;
    this.#holders = new Int32Array(slots);
    for (let slot = 0; slot < slots; slot++) this.#holders[slot] = slot + 1 - slots;
    memory[slabKey] = this;
  }

  take(): number {
    const slot = this.#firstFree;
    this.#firstFree = (this.#holders[slot] as number) + this.sizeClass.slots;
    this.#holders[slot] = 1;
    freeSlotBytes -= this.slotBytes;
    if (++this.used === this.sizeClass.slots) this.sizeClass.close(this);
    return slot;
  }

  retain(bytes: Buffer): void {
    const slot = Math.floor(bytes.byteOffset / this.slotBytes);
    if ((this.#holders[slot] as number) <= 0) throw new Error("a buffer was retained after it had been recycled");
    (this.#holders[slot] as number)++;
  }

  release(bytes: Buffer): void {
    const slot = Math.floor(bytes.byteOffset / this.slotBytes);
    if ((this.#holders[slot] as number) > 1) (this.#holders[slot] as number)--;
    else dropAfterThisTurn(this, slot);
  }

  whenRecycled(bytes: Buffer, listener: () => void): boolean {
    const slot = Math.floor(bytes.byteOffset / this.slotBytes);
    if ((this.#holders[slot] as number) <= 1 || this.#listeners?.has(slot)) return false;
    this.#listeners ??= new Map();
    this.#listeners.set(slot, listener);
    return true;
  }

  drop(slot: number): void {
    if ((this.#holders[slot] as number) <= 0) {
      if (checking) throw new Error("a buffer was released more often than it was retained");
      return;
    }
    if (--(this.#holders[slot] as number) > 0) return;
    this.#listeners?.get(slot)?.();
    this.#listeners?.delete(slot);
    if (checking) new Uint8Array(this.memory, slot * this.slotBytes, this.slotBytes).fill(0xdb);
    this.#holders[slot] = this.#firstFree - this.sizeClass.slots;
    this.#firstFree = slot;
    this.used--;
    if (this.position !== -1) freeSlotBytes += this.slotBytes;
    else if (!this.retired && this.used > 0) this.sizeClass.open(this);
    if (this.used > 0) return;
    if (this.position !== -1) this.sizeClass.close(this);
    spares.add(this.memory);
  }
}

let dropping: { readonly slab: Slab; readonly slot: number }[] = [];
let isScheduled = false;

/** The last hold lasts to the end of the turn, so that the bytes may still be read, or retained again. */
function dropAfterThisTurn(slab: Slab, slot: number): void {
  dropping.push({ slab, slot });
  if (isScheduled) return;
  isScheduled = true;
  setImmediate(() => {
    isScheduled = false;
    beginTurn();
  });
}

/**
 * Recycles what earlier turns have released. Call it only first thing in a callback that comes straight from the event
 * loop. One poll can read hundreds of MiB from many sockets, which would otherwise all take new memory.
 */
export function beginTurn(): void {
  if (dropping.length === 0) return;
  const batch = dropping;
  dropping = [];
  for (const { slab, slot } of batch) slab.drop(slot);
}

class SizeClass {
  readonly slots: number;
  readonly #slabBytes: number;
  /** The slabs that slots are taken from. */
  readonly #open: Slab[] = [];

  constructor(readonly slotBytes: number) {
    this.#slabBytes = slotBytes <= maxSmallSlotBytes ? minSlabBytes : slotBytes * Math.ceil(minSlabBytes / slotBytes);
    this.slots = Math.floor(this.#slabBytes / slotBytes);
  }

  openSlab(): Slab {
    return this.#open.at(-1) ?? this.open(new Slab(this, spares.take(this.#slabBytes)));
  }

  open(slab: Slab): Slab {
    slab.position = this.#open.push(slab) - 1;
    freeSlotBytes += (this.slots - slab.used) * this.slotBytes;
    return slab;
  }

  close(slab: Slab): void {
    const last = this.#open.pop() as Slab;
    if (last !== slab) this.#open[slab.position] = last;
    last.position = slab.position;
    slab.position = -1;
    freeSlotBytes -= (this.slots - slab.used) * this.slotBytes;
  }

  /** As many as the others have room for. */
  retireSparse(): void {
    const freeSlots = this.#open.reduce((sum, slab) => sum + this.slots - slab.used, 0);
    const emptiestFirst = this.#open.toSorted((one, other) => one.used - other.used);
    for (const slab of emptiestFirst.slice(0, Math.floor(freeSlots / this.slots))) {
      this.close(slab);
      slab.retired = true;
    }
  }
}

const sizeClasses = new Map<number, SizeClass>();

function sizeClassOf(slotBytes: number): SizeClass {
  let sizeClass = sizeClasses.get(slotBytes);
  if (!sizeClass) {
    sizeClass = new SizeClass(slotBytes);
    sizeClasses.set(slotBytes, sizeClass);
  }
  return sizeClass;
}

/** The memory of empty slabs. With those in use it stays within the most that was ever in use, and the allowance. */
class Spares {
  readonly #bySize = new Map<number, SlabMemory[]>();
  bytes = 0;
  /** The least that there has been since the last trim, which nobody has needed. */
  #idleBytes = 0;
  #timer: NodeJS.Timeout | undefined;

  take(size: number): SlabMemory {
    const spare = this.#bySize.get(size)?.pop();
    if (spare) this.bytes -= size;
    else this.free(Math.min(size, this.bytes - spareAllowance));
    this.#idleBytes = Math.min(this.#idleBytes, this.bytes);
    return spare ?? Buffer.allocUnsafeSlow(size).buffer;
  }

  add(memory: SlabMemory): void {
    const sameSize = this.#bySize.get(memory.byteLength);
    if (sameSize) sameSize.push(memory);
    else this.#bySize.set(memory.byteLength, [memory]);
    this.bytes += memory.byteLength;
    this.#timer ??= setTimeout(() => this.#trim(), trimIntervalMs).unref();
  }

  #trim(): void {
    this.free(Math.min(this.#idleBytes, maxTrimBytes));
    this.#idleBytes = this.bytes;
    if (this.bytes > 0) this.#timer?.refresh();
    else this.#timer = undefined;
  }

  free(bytes: number): void {
    const goal = this.bytes - bytes;
    for (const [size, sameSize] of this.#bySize) {
      if (this.bytes <= goal) return;
      for (; sameSize.length > 0 && this.bytes > goal; this.bytes -= size) free(sameSize.pop() as ArrayBuffer);
      if (sameSize.length === 0) this.#bySize.delete(size);
    }
  }
}

const spares = new Spares();

/** The bytes of empty slabs that are kept for reuse. */
export function spareBytes(): number {
  return spares.bytes;
}

export function freeSpares(): void {
  spares.free(spares.bytes);
}

/** Frees it now, not at the next major collection. Node 20 can only pass it to a young object, which soon dies. */
function free(memory: ArrayBuffer & { transfer?(length: number): ArrayBuffer }): void {
  if (memory.transfer) memory.transfer(0);
  else structuredClone(memory, { transfer: [memory] });
}
