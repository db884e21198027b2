import { isIPv4, isIPv6 } from "node:net";

// Addresses are compared as numbers, because asking node:net's BlockList about a string costs a tenth of a cache hit.

/** An IPv4 address as a number, or an IPv6 address as a bigint. */
type Address = number | bigint;

export interface AddressRange {
  readonly family: 4 | 6;
  readonly first: Address;
  readonly last: Address;
}

/** Reads an address, or a CIDR block. Bits past the prefix are ignored. */
export function parseRange(text: string): AddressRange | undefined {
  const [, written = "", prefix] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(written);
  if (address === undefined) return undefined;
  const width = typeof address === "number" ? 32 : 128;
  const hostBits = width - Number(prefix ?? width);
  if (hostBits < 0) return undefined;
  const hostMask = (1n << BigInt(hostBits)) - 1n;
  return rangeOf(width === 32 ? 4 : 6, BigInt(address) & ~hostMask, BigInt(address) | hostMask);
}

/** Reads `first-last`, which includes both. */
export function parseSpan(text: string): AddressRange | undefined {
  const [first, last, ...more] = text.split("-").map((end) => parseAddress(end.trim()));
  if (first === undefined || last === undefined || more.length > 0) return undefined;
  if (typeof first !== typeof last || first > last) return undefined;
  return rangeOf(typeof first === "number" ? 4 : 6, BigInt(first), BigInt(last));
}

function rangeOf(family: 4 | 6, first: bigint, last: bigint): AddressRange {
  return family === 4 ? { family, first: Number(first), last: Number(last) } : { family, first, last };
}

/** A set of ranges, searched in logarithmic time. An IPv4-mapped address counts as the IPv4 address. */
export class AddressSet {
  readonly #ipv4: readonly AddressRange[];
  readonly #ipv6: readonly AddressRange[];

  constructor(ranges: readonly AddressRange[]) {
    const plain = ranges.map(unmappedRange);
    this.#ipv4 = merged(plain.filter(({ family }) => family === 4));
    this.#ipv6 = merged(plain.filter(({ family }) => family === 6));
  }

  /** False for text that is no address. */
  has(text: string): boolean {
    const written = parseAddress(text);
    if (written === undefined) return false;
    const address = unmapped(written);
    const ranges = typeof address === "number" ? this.#ipv4 : this.#ipv6;
    for (let low = 0, high = ranges.length; low < high; ) {
      const middle = (low + high) >>> 1;
      const { first, last } = ranges[middle] as AddressRange;
      if (address < first) high = middle;
      else if (address > last) low = middle + 1;
      else return true;
    }
    return false;
  }
}

/** An IPv4 address itself, or the /64 of an IPv6 address, all of which one subscriber can use. */
export function subscriberOf(ip: string): string {
  if (!ip.includes(":") || !isIPv6(ip)) return ip;
  const address = ipv6Number(ip);
  return `${[112n, 96n, 80n, 64n].map((shift) => ((address >> shift) & 0xffffn).toString(16)).join(":")}::/64`;
}

function merged(ranges: readonly AddressRange[]): AddressRange[] {
  const disjoint: AddressRange[] = [];
  for (const range of ranges.toSorted((a, b) => (a.first < b.first ? -1 : Number(a.first > b.first)))) {
    const previous = disjoint.at(-1);
    if (!previous || range.first > previous.last) disjoint.push(range);
    else if (range.last > previous.last) disjoint[disjoint.length - 1] = { ...previous, last: range.last };
  }
  return disjoint;
}

function unmapped(address: Address): Address {
  return typeof address === "bigint" && address >> 32n === 0xffffn ? Number(address & 0xffff_ffffn) : address;
}

function unmappedRange(range: AddressRange): AddressRange {
  const first = unmapped(range.first);
  const last = unmapped(range.last);
  return typeof first === "number" && typeof last === "number" ? { family: 4, first, last } : range;
}

function parseAddress(text: string): Address | undefined {
  if (isIPv4(text)) return ipv4Number(text);
  return isIPv6(text) ? ipv6Number(text) : undefined;
}

function ipv4Number(text: string): number {
  let address = 0;
  let octet = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === ".") {
      address = address * 256 + octet;
      octet = 0;
    } else octet = octet * 10 + text.charCodeAt(at) - 48;
  }
  return address * 256 + octet;
}

function ipv6Number(text: string): bigint {
  const [withoutZone = ""] = text.split("%", 1);
  const [head = "", tail = ""] = withoutZone.split("::").map(hexDigits);
  return BigInt(`0x${head}${tail.padStart(32 - head.length, "0")}`);
}

function hexDigits(groups: string): string {
  if (groups === "") return "";
  return groups
    .split(":")
    .map((group) => (group.includes(".") ? ipv4Number(group).toString(16).padStart(8, "0") : group.padStart(4, "0")))
    .join("");
}
