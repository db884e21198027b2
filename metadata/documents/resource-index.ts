import type { SecretLookup } from "../compile/options.ts";
import type { SecretManifest } from "../resources/manifests.ts";
import type { Resource } from "../resources/schemas.ts";
import { labelOf, namespaceOf } from "../resources/translate.ts";
import { nearest } from "../schema/suggest.ts";
import { Cursor } from "./cursor.ts";
import type { Diagnostic } from "./diagnostic.ts";

/** The resources of a configuration, by kind, namespace and name. */
export class ResourceIndex {
  readonly #byKey = new Map<string, Resource[]>();
  readonly #used = new Set<Resource>();

  constructor(readonly resources: readonly Resource[]) {
    for (const resource of resources) {
      const key = `${resource.kind} ${labelOf(resource)}`;
      this.#byKey.set(key, [...(this.#byKey.get(key) ?? []), resource]);
    }
  }

  /** The first definition. Any other is reported, since nothing says which is meant. */
  find(kind: string, namespace: string, name: string, diagnostics: Diagnostic[]): Resource | undefined {
    const [first, ...repeats] = this.#byKey.get(`${kind} ${namespace}/${name}`) ?? [];
    if (first === undefined) return undefined;
    this.#used.add(first);
    for (const repeat of repeats) {
      const { file, line } = new Cursor(first).location;
      const message = `${kind} ${namespace}/${name} is already defined at ${file}:${line}`;
      diagnostics.push({ severity: "error", ...new Cursor(repeat).location, message, fix: "keep one of them" });
    }
    return first;
  }

  /** The Secrets of a namespace, and behind them those from elsewhere. */
  secretsOf(namespace: string, elsewhere: SecretLookup | undefined): SecretLookup {
    return (storeId, key) => {
      const secret = this.find("Secret", namespace, storeId, []) as SecretManifest | undefined;
      return secret?.data.get(key) ?? elsewhere?.(storeId, key);
    };
  }

  /** The likely fix for a reference that leads nowhere. */
  nearestName(kind: string, name: string): string | undefined {
    const ofKind = this.resources.filter((resource) => resource.kind === kind);
    const elsewhere = ofKind.find(({ metadata }) => metadata.name === name);
    if (elsewhere) return `the one of that name is in the namespace "${namespaceOf(elsewhere)}"`;
    const meant = nearest(
      name,
      ofKind.map(({ metadata }) => metadata.name),
    );
    return meant && `did you mean "${meant}"?`;
  }

  /** The ProcessingStages and SourceMetadataExtended that no Site has asked for. */
  unused(): Resource[] {
    return this.resources.filter((resource) => !/^(Site|Secret)$/.test(resource.kind) && !this.#used.has(resource));
  }
}
