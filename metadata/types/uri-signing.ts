import type { z } from "zod";
import type { CompileContext } from "../compile/context.ts";
import { defineType, type Unsupported } from "../compile/define.ts";
import type { Policy } from "../policy.ts";
import {
  choice,
  flag,
  isRecord,
  list,
  object,
  oneOf,
  oneOrMany,
  quote,
  reader,
  text,
  withoutEnvelope,
} from "../schema/index.ts";
import { decodeObject, encodeObject } from "../signing/jose.ts";
import { KeyError, type KeyStore, parseKeys } from "../signing/keys.ts";
import { verifyQwiltToken } from "../signing/qwilt.ts";
import { verifyToken } from "../signing/rfc9246.ts";
import { packageName, type TokenLocation } from "../signing/tokens.ts";
import { remembering, type Verifier } from "../signing/verifier.ts";
import { readSecret, secretValue } from "../sources/definitions/secret.ts";
import { stageOf } from "../stages/placement.ts";

const enforce = flag().default(true).describe("When false, tokens are cut out of the request, and nothing is checked.");

const jwtHeader = reader(
  () => ({
    kind: "union",
    options: [
      { kind: "text", lenient: false },
      { kind: "map", value: { kind: "any" } },
    ],
  }),
  (input, context) => {
    if (isRecord(input)) return encodeObject(input);
    if (typeof input === "string" && /^[\w-]+$/.test(input) && decodeObject(input)) return input;
    return context.refuse("expected a JOSE header: an object, or its base64url");
  },
);

const uriSigningSchema = object(
  {
    enforce,
    issuers: list(text()).default([]).describe("The accepted values of `iss`. When empty, any issuer that has a key."),
    "package-attribute": text()
      .refine((name) => /^[\w.~-]+$/.test(name), 'a parameter\'s name is made of letters, digits and "-._~"')
      .default(packageName)
      .describe("The query parameter, path parameter or cookie that holds the token."),
    "jwt-header": jwtHeader
      .optional()
      .describe("The JOSE header of tokens that leave theirs out: base64url, or an object."),
    keys: secretValue
      .optional()
      .describe("A secret that holds a JWK Set, or Traffic Server's key file. Required to enforce."),
    audience: oneOrMany(text()).default([]).describe("The names to which this CDN answers in a token's `aud`."),
  },
  { name: "MI.UriSigning", envelope: true },
).describe("Serves only requests with a token that covers their URI (RFC 9246).");

const qwiltName = "MI.PrivateFeature.Qwilt.QW.QwiltUrlsigning";
const names = ["MI.UriSigning", "MI.DeliveryAuthorization", "MI.ClientAuthMetadata", qwiltName];

export const uriSigning = defineType({
  name: "MI.UriSigning",
  schema: uriSigningSchema,
  excludes: names.slice(1),
  unsupported: withoutKeys,
  compile: (value, context) => policyOf([compileUriSigning(value, context)], context),
});

const auth = object(
  {
    "auth-type": choice(["MI.UriSigning"], { urisigning: "MI.UriSigning" }).describe("The type of `auth-value`."),
    "auth-value": uriSigningSchema,
  },
  { name: "MI.Auth", envelope: true },
);

/** RFC 9246 prints MI.UriSigning in an envelope of its own, also where an Auth belongs. */
const method = oneOf([auth, uriSigningSchema], (input) => {
  const bare = withoutEnvelope(input);
  return bare === input || (isRecord(bare) && "auth-type" in bare) ? auth : uriSigningSchema;
});

export const deliveryAuthorization = defineType({
  name: "MI.DeliveryAuthorization",
  schema: object({
    "delivery-auth-methods": list(method)
      .default([])
      .describe("A request must pass one of these. With none, all pass."),
  }).describe("The ways in which a client may prove that it is authorised."),
  excludes: names.slice(2),
  unsupported: (value) => [value["delivery-auth-methods"]].flat().map(unsupportedMethod).find(Boolean),
  compile: ({ "delivery-auth-methods": methods }, context) =>
    policyOf(
      methods.map((one, index) => compileMethod(one, context.at("delivery-auth-methods", index))),
      context,
    ),
});

export const clientAuthMetadata = defineType({
  name: "MI.ClientAuthMetadata",
  schema: object({
    "delivery-auth": method.optional().describe("What a request must pass. Without it, all pass."),
  }).describe("How a client proves that it is authorised."),
  excludes: names.slice(3),
  unsupported: (value) => unsupportedMethod(value["delivery-auth"]),
  compile: ({ "delivery-auth": one }, context) =>
    policyOf(one ? [compileMethod(one, context.at("delivery-auth"))] : [], context),
});

export const qwiltUrlSigning = defineType({
  name: qwiltName,
  aliases: ["QW.QwiltUrlsigning"],
  schema: object(
    {
      enforce,
      "insertion-method": choice(["first-path-segment", "uri-param"])
        .optional()
        .describe("Whether the token is in `/qsig=TOKEN/…` or in `?qsig=TOKEN`. By default, either."),
      keys: secretValue.optional().describe("A secret that holds a JWK Set of HS256 keys. Required to enforce."),
      keySet: text().optional().describe("Has no effect: it names keys in Qwilt's own store."),
    },
    { aliases: { keySet: ["keyset"] } },
  ).describe("Serves only requests with a token of Qwilt's that covers their URI."),
  unsupported: withoutKeys,
  compile(value, context) {
    const { "insertion-method": insertion } = value;
    const keys = compileKeys(value, context);
    const locations: TokenLocation[] = [];
    if (insertion !== "uri-param") locations.push({ in: "segment", name: "qsig" });
    if (insertion !== "first-path-segment") locations.push({ in: "query", name: "qsig" });
    const verify = keys && remembering((token) => verifyQwiltToken(token, keys));
    return policyOf([{ type: "QwiltUrlsigning", locations, enforce: value.enforce, directives: [], verify }], context);
  },
});

function policyOf(verifiers: readonly Verifier[], context: CompileContext): Policy {
  const stage = stageOf(context);
  if (stage && stage !== "client-request") {
    context.error(`tokens cannot be checked in the ${stage} stage`, {
      fix: "put this on a host or a path, or in a client-request rule",
    });
  }
  return { uriSigning: verifiers };
}

function compileMethod(value: z.output<typeof method>, context: CompileContext): Verifier {
  return "auth-value" in value
    ? compileUriSigning(value["auth-value"], context.at("auth-value"))
    : compileUriSigning(value, context);
}

function compileUriSigning(value: z.output<typeof uriSigningSchema>, context: CompileContext): Verifier {
  const { issuers, audience, "package-attribute": name, "jwt-header": jwtHeader } = value;
  const keys = compileKeys(value, context);
  if (keys?.renewal && issuers.length > 0 && !issuers.includes(keys.renewal.issuer)) {
    context.at("issuers").warn("renewed tokens will be refused, because this lacks the issuer that has renewal_kid");
  }
  const settings = keys && { keys, issuers, audiences: [...audience, ...keys.audiences], jwtHeader };
  const cookies = [...new Set([name, packageName])].map((cookie) => ({ in: "cookie", name: cookie }) as const);
  return {
    type: "MI.UriSigning",
    locations: [{ in: "path", name }, { in: "query", name }, ...cookies],
    enforce: value.enforce,
    directives: keys?.directives ?? [],
    verify: settings && remembering((token) => verifyToken(token, settings)),
  };
}

interface WithKeys {
  readonly enforce: boolean;
  readonly keys?: z.output<typeof secretValue> | undefined;
}

/** Keys that are missing or broken do not refuse the Site: its last good version might have withdrawn keys, or none. */
function compileKeys({ enforce, keys }: WithKeys, parent: CompileContext): KeyStore | undefined {
  if (!enforce || !keys) return undefined;
  const context = parent.at("keys");
  const text = readSecret(keys, context, { optional: true });
  try {
    const store = text === undefined ? undefined : parseKeys(text);
    for (const warning of store?.warnings ?? []) context.warn(warning);
    return store;
  } catch (error) {
    if (!(error instanceof KeyError)) throw error;
    const cause = `the keys are broken, so every request that they guard is refused: ${error.message}`;
    if (context.purpose === "check") context.error(cause);
    else context.warn(cause);
    return undefined;
  }
}

function withoutKeys(value: Readonly<Record<string, unknown>>): Unsupported | undefined {
  if (value.keys || "href" in value || /^(?:false|no|off)$/i.test(String(value.enforce))) return undefined;
  return {
    cause: 'tokens cannot be checked without the field "keys"',
    fix: "add keys: {secret-store-id: …, secret-path: …}",
  };
}

function unsupportedMethod(written: unknown): Unsupported | undefined {
  const bare = withoutEnvelope(written);
  if (!isRecord(written) || !isRecord(bare)) return undefined;
  const type = bare["auth-type"] ?? written["generic-metadata-type"];
  if (type === undefined) return undefined;
  const value = "auth-type" in bare ? withoutEnvelope(bare["auth-value"]) : bare;
  if (/urisigning$/i.test(String(type))) return isRecord(value) ? withoutKeys(value) : undefined;
  return { cause: `the auth-type ${quote(type)} is not supported`, fix: "use MI.UriSigning" };
}
