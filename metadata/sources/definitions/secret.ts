import type { z } from "zod";
import type { CompileContext, SecretNeed } from "../../compile/context.ts";
import { toBytes } from "../../expressions/bytes.ts";
import { integer, object, text } from "../../schema/index.ts";

export const secretValue = object(
  {
    "secret-store-id": text()
      .optional()
      .describe("The name of a Secret in the Site's namespace, or of a folder under `--secrets-dir`."),
    "secret-path": text()
      .optional()
      .describe("The key in that store, with a leading `/` dropped and each other `/` written `.`."),
    "secret-value": text().optional().describe("The secret itself, in the clear. It draws a warning."),
    timeout: integer().optional().describe("Has no effect: a secret is read again whenever it changes."),
  },
  { name: "MI.SecretValue", shorthand: "secret-value", envelope: true },
).describe("A reference to a secret, or the secret itself.");

/** Gives the secret as the bytes of its UTF-8. No message ever quotes it. */
export function compileSecret(value: z.output<typeof secretValue>, context: CompileContext): () => string {
  const secret = toBytes(readSecret(value, context) ?? "");
  if (/[^\t\x20-\x7e\x80-\xff]/.test(secret)) context.error("the secret holds a line break or a control character");
  return () => secret;
}

export function readSecret(
  value: z.output<typeof secretValue>,
  context: CompileContext,
  need?: SecretNeed,
): string | undefined {
  const { "secret-store-id": store, "secret-path": path, "secret-value": clear } = value;
  const fix = "give secret-store-id and secret-path";
  let secret = clear?.replace(/\r?\n$/, "");
  if (clear !== undefined && path !== undefined) {
    context.error("secret-value and secret-path exclude each other", { fix: "keep one of them" });
  } else if (clear !== undefined) {
    context.warn("this secret is in the clear, for all who can read the configuration", { fix });
  } else if (store === undefined || path === undefined) {
    context.error("this names no secret", { fix });
  } else {
    secret = context.secret(store, path, need);
  }
  if (secret === "" && !need?.optional) context.error("the secret is empty");
  return secret;
}
