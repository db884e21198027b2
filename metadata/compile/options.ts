import type { GeoIp, SecretNeed } from "./context.ts";

export type SecretLookup = (storeId: string, key: string) => string | undefined;

/** What a Site depends on besides its text. */
export interface CompileEnvironment {
  /** `elsewhere`: the fleet has a database, and the result will not serve here. */
  readonly geoip?: GeoIp | "elsewhere" | undefined;
  readonly secret?: SecretLookup | undefined;
}

/**
 * Why a document is compiled, which decides what it may lack.
 * - `serve`: nothing.
 * - `admit`: the secrets and the targets of Links, since resources come in any order.
 * - `check`: those, a GeoIP database, and its place in a whole configuration.
 */
export type Purpose = "serve" | "admit" | "check";

export interface CompileOptions extends CompileEnvironment {
  readonly purpose: Purpose;
}

/** A secret that a Site refers to, as it was found. */
export interface SecretUse extends SecretNeed {
  readonly storeId: string;
  readonly key: string;
  readonly value: string | undefined;
}
