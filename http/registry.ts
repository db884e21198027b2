// An `import` of node:http reads all its exports, and one of them loads Node's own copy of undici.
const { METHODS, STATUS_CODES } = process.getBuiltinModule("node:http");

/** The methods that Node knows by name. */
export const registeredMethods: readonly string[] = METHODS;

/** Undefined for a status that is not registered. */
export function reasonPhrase(status: number): string | undefined {
  return STATUS_CODES[status];
}
