import { readFileSync } from "node:fs";

/** What the process may use. A limit that is not set, or cannot be read, is undefined. */
export interface ProcessLimits {
  /** The container's memory limit, in bytes. */
  readonly memory: number | undefined;
  /** File descriptors. Node has raised the soft limit to the hard one by the time it runs any script. */
  readonly files: number | undefined;
}

export function processLimits(): ProcessLimits {
  const memory = process.constrainedMemory();
  // Without a limit, Node gives nothing, 0, or a number near 2^64.
  return { memory: memory && memory <= Number.MAX_SAFE_INTEGER ? memory : undefined, files: fileLimit() };
}

function fileLimit(): number | undefined {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1]) || undefined;
  } catch {
    return undefined;
  }
}
