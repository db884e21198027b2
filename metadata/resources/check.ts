import type { CompileOptions } from "../compile/options.ts";
import { compileSite } from "../compile/site.ts";
import { Compilation, SiteContext } from "../compile/site-context.ts";
import { Cursor } from "../documents/cursor.ts";
import type { Diagnostic } from "../documents/diagnostic.ts";
import type { Resource } from "./schemas.ts";
import { envelopeOf, labelOf, translateSite } from "./translate.ts";

/** Checks a resource by itself. What it refers to may come later, so nothing is said of that. */
export function checkResource(resource: Resource, given: Partial<CompileOptions> = {}): Diagnostic[] {
  const options: CompileOptions = { purpose: "admit", ...given };
  if (resource.kind !== "Site") {
    const compilation = new Compilation(options);
    const list = [envelopeOf(resource)];
    new SiteContext(compilation, "host", new Cursor(list)).compileMetadata(list);
    return compilation.diagnostics;
  }
  const { partialHostIndex: hostIndex, missing, diagnostics } = translateSite(resource, () => undefined);
  const own = diagnostics.filter(({ missingReference }) => !missingReference);
  if (hostIndex === undefined) return own;
  const label = labelOf(resource);
  return [...own, ...compileSite({ label, id: label, hostIndex, partial: missing.length > 0 }, options).diagnostics];
}
