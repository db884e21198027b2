import { readFile } from "node:fs/promises";
import { messageOf, UserError } from "./errors.ts";
import type { Log } from "./log.ts";
import { watchFiles } from "./watch-files.ts";

/** What could be read from a file, and what could not. */
export interface Reading<Value> {
  readonly value: Value;
  readonly faults: readonly string[];
}

export interface SecretFile<Value> {
  /** Undefined while the file cannot be read. */
  readonly current: Value | undefined;
  close(): void;
}

/**
 * Follows a file of credentials. A fault stops the start; later it is logged, and what is left comes into force.
 * Unlike a configuration, the last good version is not kept: that would keep a revoked credential alive.
 */
export async function followSecretFile<Value>(
  path: string,
  parse: (content: Buffer) => Reading<Value>,
  log: Log,
): Promise<SecretFile<Value>> {
  let current: Value | undefined;
  const load = async (): Promise<readonly string[]> => {
    const reading = await readFile(path)
      .then(parse)
      .catch((error) => ({ value: undefined, faults: [messageOf(error)] }));
    current = reading.value;
    return reading.faults.map((fault) => `${path}: ${fault}`);
  };
  const watch = await watchFiles([path], async () => {
    for (const fault of await load()) log.error(fault);
    log.info({ path }, "credentials reloaded");
  });

  const faults = await load();
  if (faults.length > 0) {
    watch.close();
    throw new UserError(faults.join("\n"));
  }
  return {
    get current(): Value | undefined {
      return current;
    },
    close: () => watch.close(),
  };
}
