import { setTimeout } from "node:timers/promises";
import { retryAfterMs } from "./errors.ts";

/**
 * How long to wait after the nth failure in a row. It doubles, with jitter so that a fleet does not retry in step, and
 * comes on top of the error's `Retry-After`.
 */
export function backoffMs(failures: number, limitMs: number, error?: unknown): number {
  return retryAfterMs(error) + Math.min(100 * 2 ** failures, limitMs) * (0.5 + Math.random() / 2);
}

/** Waits for the time to pass or the signal to abort. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch(() => {});
}
