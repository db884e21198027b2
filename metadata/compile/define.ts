import type { z } from "zod";
import type { Policy } from "../policy.ts";
import type { CompileContext } from "./context.ts";

interface Definition<Value> {
  /** Such as `MI.Cache`. Names are compared without regard to case. */
  readonly name: string;
  readonly aliases?: readonly string[];
  /** Of its `generic-metadata-value`. Its description opens the type's part of the field reference. */
  readonly schema: z.ZodType<Value>;
}

/** A type that may stand in a list of GenericMetadata. */
export interface MetadataType<Value = unknown> extends Definition<Value> {
  readonly kind: "type";
  /** It may occur many times. Its slots are arrays, which are joined along a list and from a host down to its paths. */
  readonly recurring?: boolean;
  /** Types that fill the same slot, and are ignored in a list that has this one. */
  readonly outranks?: readonly string[];
  /** Types that may not stand in one list with this one. */
  readonly excludes?: readonly string[];
  /** Why this value cannot be enforced, if so. It then counts as an unsupported type does. */
  unsupported?(written: Readonly<Record<string, unknown>>): Unsupported | undefined;
  compile(value: Value, context: CompileContext): Policy;
}

export interface Unsupported {
  readonly cause: string;
  readonly fix?: string | undefined;
}

/** A part of another object. Alone, `validate` checks it as a fragment and a proxy refuses it. */
export interface Subobject<Value = unknown> extends Definition<Value> {
  readonly kind: "subobject";
  /** Completes "it belongs in …". */
  readonly belongsIn: string;
  /** Checks what the schema cannot, such as expressions. */
  check?(value: Value, context: CompileContext): unknown;
}

export function defineType<Value>(type: Omit<MetadataType<Value>, "kind">): MetadataType<Value> {
  return { kind: "type", ...type };
}

export function defineSubobject<Value>(subobject: Omit<Subobject<Value>, "kind">): Subobject<Value> {
  return { kind: "subobject", ...subobject };
}
