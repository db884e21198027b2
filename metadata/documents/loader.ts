import type { CompileEnvironment, CompileOptions, Purpose } from "../compile/options.ts";
import { checkResource } from "../resources/check.ts";
import { namespaceOf, specOf } from "../resources/translate.ts";
import { buildSnapshot } from "../routing/snapshot.ts";
import type { Snapshot } from "../site.ts";
import { type Candidate, candidatesOf } from "./candidates.ts";
import { settleClaims } from "./claims.ts";
import { type Diagnostic, distinct, hasErrors } from "./diagnostic.ts";
import { FileReader } from "./file-reader.ts";
import { LinkJobs } from "./link-jobs.ts";
import type { LinkFetcher } from "./links.ts";
import type { ConfigFile } from "./parse.ts";
import { pause } from "./pause.ts";
import { ResourceIndex } from "./resource-index.ts";
import { nextVersion, type Outcome, type Version } from "./versions.ts";

export interface LoaderOptions {
  readonly purpose: Exclude<Purpose, "admit">;
  readonly fetchLink?: LinkFetcher | undefined;
  /** With it, a reload does not wait for slow Links: this is called when they have come, and should load again. */
  readonly onLateLinks?: () => void;
}

export interface Load {
  /** Every Site that is well, and the last good version of each that is not. */
  readonly snapshot: Snapshot;
  /** Every error, and the warnings and notes of what has changed. */
  readonly diagnostics: readonly Diagnostic[];
  /** How many files and Sites were refused. */
  readonly broken: number;
}

/**
 * Turns files into a snapshot, again and again. Only what changed is compiled anew, and what is broken keeps its last
 * good version. Calls must not overlap.
 */
export class Loader {
  readonly #reader = new FileReader();
  #inForce = new Map<string, Version>();
  readonly #links: LinkJobs | undefined;

  constructor(private readonly options: LoaderOptions) {
    this.#links = options.fetchLink && new LinkJobs(options.fetchLink, options.onLateLinks);
  }

  async load(files: readonly ConfigFile[], environment: CompileEnvironment = {}): Promise<Load> {
    const options = { ...environment, purpose: this.options.purpose };
    const read = await this.#reader.read(files);
    const resources = new ResourceIndex(read.contents.resources);
    const compiled = await this.#compile([read.published, candidatesOf(read, resources, options.secret)], options);
    const outcomes = settleClaims(this.#withUnaccounted(compiled), this.#inForce);

    const diagnostics = [...read.diagnostics, ...outcomes.flatMap((outcome) => outcome.diagnostics)];
    let broken = read.brokenFiles + outcomes.filter((outcome) => hasErrors(outcome.diagnostics)).length;
    if (options.purpose === "check") diagnostics.push(...checkUnused(resources, options, read.incomplete));
    if (outcomes.length > 0 || read.ordinaryFiles === 0) {
      this.#inForce = new Map(
        outcomes.flatMap(({ candidate, version }) => (version ? [[candidate.key, version]] : [])),
      );
    } else if (broken === 0) {
      const severity = options.purpose === "serve" ? "error" : "note";
      diagnostics.push({
        severity,
        file: files[0]?.name,
        message: "there is no Site here, so nothing would be served",
      });
      if (severity === "error") broken++;
    }
    const sites = [...this.#inForce.values()].filter(({ trees }) => trees.size > 0);
    return { snapshot: buildSnapshot(sites), diagnostics: distinct(diagnostics), broken };
  }

  async #compile(sources: readonly Iterable<Candidate>[], options: CompileOptions): Promise<Outcome[]> {
    const pending: Promise<Outcome>[] = [];
    for (const candidates of sources) {
      for (const candidate of candidates) {
        // Not awaited here, so that Sites wait for their Links side by side.
        pending.push(nextVersion(candidate, this.#inForce.get(candidate.key), options, this.#links));
        await pause();
      }
    }
    const outcomes = await Promise.all(pending);
    this.#links?.endLoad(new Set(outcomes.map(({ candidate }) => candidate.key)));
    return outcomes;
  }

  /** An entry whose host cannot be read may be any Site that its file had, so those stay. */
  #withUnaccounted(outcomes: readonly Outcome[]): readonly Outcome[] {
    const unclear = outcomes.filter(
      ({ candidate, diagnostics }) => candidate.document?.unnamed && hasErrors(diagnostics),
    );
    if (unclear.length === 0) return outcomes;
    const files = new Set(unclear.map(({ candidate }) => candidate.document?.file));
    const keys = new Set(outcomes.map(({ candidate }) => candidate.key));
    const gone = [...this.#inForce].filter(([key, { document }]) => !keys.has(key) && files.has(document.file));
    return [
      ...outcomes,
      ...gone.map(([key, version]) => ({ candidate: { key, diagnostics: [] }, version, diagnostics: [] })),
    ];
  }
}

function checkUnused(resources: ResourceIndex, options: CompileOptions, incomplete: boolean): Diagnostic[] {
  return resources.unused().flatMap((resource) => {
    const note: Diagnostic = { severity: "note", ...specOf(resource).location, message: "no Site here refers to it" };
    const secret = resources.secretsOf(namespaceOf(resource), options.secret);
    return [...(incomplete ? [] : [note]), ...checkResource(resource, { ...options, secret })];
  });
}
