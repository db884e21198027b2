import type { z } from "zod";
import type { Policy } from "../policy.ts";
import type { FieldPath } from "../schema/reader.ts";
import type { Purpose } from "./options.ts";

export type StageName = "client-request" | "origin-request" | "origin-response" | "client-response";

/** Where a metadata object stands. A fragment is an object that `validate` checks out of its place. */
export type Placement = "host" | "path" | StageName | "fragment";

export interface Hint {
  /** The likely fix. */
  readonly fix?: string | undefined;
  /** The place inside the field's text, such as an expression, counted from 1. */
  readonly column?: number | undefined;
}

/** What a GeoIP database knows of an address, in lower case: `us`, `us-ny`. */
export interface GeoLocation {
  readonly country: string | undefined;
  readonly subdivisions: readonly string[];
  readonly asn: number | undefined;
}

export interface GeoIp {
  locate(ip: string): GeoLocation;
}

export interface SecretNeed {
  /** The Site serves without it, and refuses the requests that need it. */
  readonly optional?: boolean;
}

/** One field of a document, and all that compiling it may ask or say. After an error the result is thrown away. */
export interface CompileContext {
  readonly placement: Placement;
  readonly purpose: Purpose;

  /** The context of a part. Give names and indexes as the schema's output has them, whatever was written. */
  at(...path: FieldPath): CompileContext;
  /** The same field, seen as part of a stage. */
  inStage(stage: StageName): CompileContext;

  error(message: string, hint?: Hint): void;
  warn(message: string, hint?: Hint): void;
  note(message: string, hint?: Hint): void;

  /** Reads this field's value by a schema, and reports what is wrong with it. */
  parse<T>(schema: z.ZodType<T>, value: unknown): T | undefined;
  /** Compiles this field, a rule's list of GenericMetadata. The result also joins `Site.policies`. */
  compileMetadata(list: readonly unknown[]): Policy;

  /** A variable that a Site reads and never sets draws a warning. Names are without `var.`. */
  readsVariable(name: string, hint?: Hint): void;
  setsVariable(name: string): void;

  /** The GeoIP database. Without one, this reports what that means here: an error, a warning or nothing. */
  geoip(): GeoIp | undefined;
  /** A secret's value. Without it, this reports what that means here. A rotated secret is compiled anew. */
  secret(storeId: string, path: string, need?: SecretNeed): string | undefined;

  /** A name for an object with these settings. It differs from all others in the Site, and other edits leave it alone. */
  identify(settings: readonly unknown[]): string;
}
