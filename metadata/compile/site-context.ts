import { createHash } from "node:crypto";
import type { z } from "zod";
import type { Cursor } from "../documents/cursor.ts";
import type { Diagnostic, Severity } from "../documents/diagnostic.ts";
import type { Policy } from "../policy.ts";
import { type FieldPath, type Finding, quote, read } from "../schema/reader.ts";
import { nearest } from "../schema/suggest.ts";
import type { CompileContext, GeoIp, Hint, Placement, SecretNeed, StageName } from "./context.ts";
import { compileList } from "./metadata-list.ts";
import type { CompileOptions, Purpose, SecretUse } from "./options.ts";

/** All that compiling one Site gathers. */
export class Compilation {
  readonly diagnostics: Diagnostic[] = [];
  readonly policies: Policy[] = [];
  readonly secrets: SecretUse[] = [];
  /** How many objects there have been with each digest of settings. */
  readonly identified = new Map<string, number>();
  readonly variablesSet = new Set<string>();
  readonly variablesRead: { name: string; context: CompileContext; hint: Hint | undefined }[] = [];
  /** Whether a part is unknown, such as a Link that was not fetched. */
  partial = false;
  /** Whether a subobject may stand alone in a host's list. */
  takesFragments = false;
  hasFragment = false;

  constructor(readonly options: CompileOptions) {}

  warnOfUnsetVariables(): void {
    if (this.partial) return;
    for (const { name, context, hint } of this.variablesRead) {
      if (this.variablesSet.has(name)) continue;
      const meant = nearest(name, this.variablesSet);
      const fix = meant ? `did you mean var.${meant}?` : "set it with MI.SetVariable or an error-state";
      context.warn(`var.${name} is read but never set`, { fix, column: hint?.column });
    }
  }
}

export class SiteContext implements CompileContext {
  constructor(
    readonly compilation: Compilation,
    readonly placement: Placement,
    private readonly root: Cursor,
    private readonly path: FieldPath = [],
  ) {}

  get purpose(): Purpose {
    return this.compilation.options.purpose;
  }

  at(...path: FieldPath): SiteContext {
    return new SiteContext(this.compilation, this.placement, this.root, [...this.path, ...path]);
  }

  placed(placement: Placement): SiteContext {
    return new SiteContext(this.compilation, placement, this.root, this.path);
  }

  inStage(stage: StageName): SiteContext {
    return this.placed(stage);
  }

  error(message: string, hint?: Hint): void {
    this.#report("error", message, hint);
  }

  warn(message: string, hint?: Hint): void {
    this.#report("warning", message, hint);
  }

  note(message: string, hint?: Hint): void {
    this.#report("note", message, hint);
  }

  parse<T>(schema: z.ZodType<T>, value: unknown): T | undefined {
    const reading = read(schema, value);
    for (const finding of reading.findings) this.#reportFinding(finding);
    return reading.ok ? reading.value : undefined;
  }

  compileMetadata(list: readonly unknown[]): Policy {
    const policy = compileList(list, this, {});
    this.compilation.policies.push(policy);
    return policy;
  }

  readsVariable(name: string, hint?: Hint): void {
    this.compilation.variablesRead.push({ name, context: this, hint });
  }

  setsVariable(name: string): void {
    this.compilation.variablesSet.add(name);
  }

  geoip(): GeoIp | undefined {
    const { geoip, purpose } = this.compilation.options;
    if (geoip !== undefined) return geoip === "elsewhere" ? undefined : geoip;
    const fix = "give the proxy an MMDB file with --geoip";
    this.#report(purpose === "check" ? "warning" : "error", "this footprint needs a GeoIP database", { fix });
    return undefined;
  }

  secret(storeId: string, path: string, need: SecretNeed = {}): string | undefined {
    const key = path.replace(/^\//, "").replaceAll("/", ".");
    // These become file names, so neither may climb. Kubernetes allows no more in a Secret's name or key.
    const unfit = [storeId, key].find((name) => !/^(?!\.\.|\.$)[\w.-]{1,253}$/.test(name));
    if (unfit !== undefined) {
      this.error(`${quote(unfit)} cannot name a secret`, { fix: 'use letters, digits, "-", "_" and "."' });
      return undefined;
    }
    const { purpose, secret } = this.compilation.options;
    const value = secret?.(storeId, key);
    this.compilation.secrets.push({ storeId, key, value, ...need });
    if (value !== undefined) return value.replace(/\r?\n$/, "");
    const fix = `put the key "${key}" in the Secret "${storeId}", or in the folder "${storeId}" under --secrets-dir`;
    const missing = `the secret ${storeId}/${key} is missing`;
    if (purpose === "serve" && need.optional)
      this.warn(`${missing}, so every request that needs it is refused`, { fix });
    else if (purpose === "serve") this.error(missing, { fix });
    if (purpose === "check") this.note(`the secret ${storeId}/${key} is not among these files`, { fix });
    return undefined;
  }

  identify(settings: readonly unknown[]): string {
    const digest = createHash("sha256").update(JSON.stringify(settings)).digest("base64url").slice(0, 8);
    const nth = (this.compilation.identified.get(digest) ?? 0) + 1;
    this.compilation.identified.set(digest, nth);
    return `${digest}${nth}`;
  }

  #reportFinding({ kind, path, message, fix }: Finding): void {
    const cursor = this.root.normalised(...this.path).written(...path);
    if (kind !== "link") {
      this.#report(kind === "warning" ? "warning" : "error", message, { fix }, cursor);
      return;
    }
    const { purpose } = this.compilation.options;
    this.compilation.partial = true;
    if (purpose === "serve") this.#report("error", "this Link was not fetched", undefined, cursor);
    if (purpose !== "check") return;
    const unchecked = "this Link was not fetched, so the object that holds it is left out";
    this.#report("note", unchecked, { fix: "pass --resolve-links" }, cursor);
  }

  #report(severity: Severity, message: string, hint?: Hint, cursor = this.root.normalised(...this.path)): void {
    const inText = hint?.column !== undefined && typeof cursor.value === "string";
    const text = inText ? { position: hint.column, text: cursor.value } : {};
    this.compilation.diagnostics.push({ severity, ...cursor.location, message, fix: hint?.fix, ...text });
  }
}
