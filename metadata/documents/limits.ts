export const limits = {
  fileBytes: 16 * 1024 * 1024,
  /** A ConfigMap holds 1 MiB. */
  siteBytes: 900 * 1024,
  nesting: 100,
  /** The values of one YAML document, with every alias written out. */
  yamlValues: 1_000_000,
  yamlAliasUses: 10_000,
  linkBytes: 900 * 1024,
  linkDepth: 16,
  linksPerSite: 256,
  linkMilliseconds: 5000,
} as const;

export function formatBytes(bytes: number): string {
  return bytes >= 2 ** 20 && bytes % 2 ** 20 === 0 ? `${bytes / 2 ** 20} MiB` : `${Math.ceil(bytes / 1024)} KiB`;
}

export const tooDeep = `the document is nested deeper than the limit of ${limits.nesting}`;

/** A Site's document as JSON. Undefined past the limit, which it tells early: hosts share their metadata in memory. */
export function siteText(hostIndex: unknown): string | undefined {
  let least = 0;
  const text = JSON.stringify(hostIndex, (_, value) => {
    least += typeof value === "string" ? value.length + 2 : 1;
    return least > limits.siteBytes ? undefined : value;
  });
  return least > limits.siteBytes || Buffer.byteLength(text) > limits.siteBytes ? undefined : text;
}

/** For documents that no parser of ours has seen: those from Kubernetes, and those put together from several. */
export function nestsTooDeep(value: unknown, depth = 1, seen = new Map<object, number>()): boolean {
  if (typeof value !== "object" || value === null || (seen.get(value) ?? 0) >= depth) return false;
  seen.set(value, depth);
  return depth > limits.nesting || Object.values(value).some((part) => nestsTooDeep(part, depth + 1, seen));
}
