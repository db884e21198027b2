import { readFile } from "node:fs/promises";
import { isIP, isIPv6 } from "node:net";
import { LRUCache } from "lru-cache";
import type { Reader, Response } from "maxmind";
import type { GeoIp, GeoLocation } from "../metadata/compile/context.ts";
import { messageOf, UserError } from "./errors.ts";

/** The fields that matter of the layouts in use: MaxMind's and DB-IP's nested one, and the flat one of others. */
interface GeoRecord {
  readonly country?: string | { readonly iso_code?: string };
  readonly country_code?: string;
  readonly subdivisions?: readonly { readonly iso_code?: string }[];
  readonly autonomous_system_number?: number;
  readonly traits?: { readonly autonomous_system_number?: number };
  readonly asn?: string | number;
}

/** A city's record is slow to decode, and a viewer asks for many segments. */
const rememberedAddresses = 10_000;

/** @param paths MMDB files, with commas between: places and networks usually come in two */
export async function openGeoip(paths: string): Promise<GeoIp> {
  const readers = await Promise.all(paths.split(",").map(openReader));
  const remembered = new LRUCache<string, GeoLocation>({ max: rememberedAddresses });
  return {
    locate(ip: string): GeoLocation {
      let location = remembered.get(ip);
      if (!location) {
        location = locationOf(Object.assign({}, ...readers.map((reader) => lookUp(reader, ip))));
        remembered.set(ip, location);
      }
      return location;
    },
  };
}

async function openReader(path: string): Promise<Reader<Response>> {
  const maxmind = await import("maxmind");
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UserError(`cannot read the GeoIP database: ${messageOf(error)}`);
  });
  try {
    return new maxmind.Reader(bytes);
  } catch {
    throw new UserError(`${path} is not an MMDB file; if it is an archive, unpack it`);
  }
}

function lookUp(reader: Reader<Response>, ip: string): unknown {
  // The reader checks neither: it would take the first bits of an IPv6 address for an IPv4 one.
  if (!isIP(ip) || (isIPv6(ip) && reader.metadata.ipVersion === 4)) return undefined;
  return reader.get(ip);
}

function locationOf(record: GeoRecord): GeoLocation {
  const code = record.country_code ?? (typeof record.country === "string" ? record.country : record.country?.iso_code);
  const country = code?.toLowerCase();
  const subdivisions = (record.subdivisions ?? []).flatMap(({ iso_code: part }) =>
    country && part ? `${country}-${part.toLowerCase()}` : [],
  );
  const asn = record.autonomous_system_number ?? record.traits?.autonomous_system_number ?? record.asn;
  return { country, subdivisions, asn: Number(String(asn).replace(/^as/i, "")) || undefined };
}
