import type { z } from "zod";
import { endToEnd, HeaderList } from "../../../http/headers.ts";
import type { CompileContext } from "../../compile/context.ts";
import { choice, flag, isRecord, list, object, oneOf, text, withoutEnvelope } from "../../schema/index.ts";
import { headerName } from "../../stages/schemas.ts";
import type { Auth, AwsAuth, BucketAccess, HeaderAuth } from "../source.ts";
import { hostName } from "./host-name.ts";
import { compileSecret, secretValue } from "./secret.ts";

export const headerAuth = object(
  {
    "header-name": headerName
      .refine(canCarryCredentials, "this header is part of the protocol, and cannot carry a credential")
      .describe("The header that carries the credential. It replaces any that the client sent."),
    "header-value": secretValue.describe("The credential."),
  },
  { name: "MI.HeaderAuth", envelope: true },
).describe("Sends a shared secret to the source in a header.");

const word = text().refine((value) => /^[\x21-\x7e]+$/.test(value), "this must be one word of ASCII");

export const awsAuth = object(
  {
    "access-key-id": oneOf([word, secretValue], (input) => (isRecord(input) ? secretValue : word))
      .optional()
      .describe("The key's ID: text, or a reference to a secret. Required without `use-pod-identity`."),
    "secret-access-key": secretValue.optional().describe("The key's secret. Required without `use-pod-identity`."),
    "session-token": secretValue.optional().describe("The session token of a temporary key."),
    "use-pod-identity": flag()
      .optional()
      .describe(
        "Whether to sign with the pod's own role, by web identity or the container endpoint, in place of a key.",
      ),
    "aws-region": word.describe("The region, such as `eu-west-1`."),
    "aws-service": word.default("s3").describe("The service's name in the signature."),
    "host-name": hostName.optional().describe("The host to sign, where that is not the `Host` that is sent."),
    "allow-methods": list(word).optional().describe("For S3: the methods that visitors may use besides GET and HEAD."),
    "allow-query-parameters": list(word)
      .optional()
      .describe("For S3: the query parameters to pass on, such as `versionId`. All others are dropped."),
    "allow-headers": list(headerName)
      .optional()
      .describe("For S3: the `x-amz-*` headers of clients to pass on. All others are dropped."),
    "allow-listing": flag().optional().describe("For S3: whether `/` is passed on, which lists the bucket."),
  },
  { name: "MI.AWSv4Auth", envelope: true },
).describe("Signs each request to the source with AWS Signature Version 4.");

const authType = choice(["MI.HeaderAuth", "MI.AWSv4Auth"], { headerauth: "MI.HeaderAuth", awsv4auth: "MI.AWSv4Auth" });

function authOf<Value>(
  value: z.ZodType<Value>,
): z.ZodType<{ "auth-type": z.output<typeof authType>; "auth-value": Value }> {
  const fields = {
    "auth-type": authType.describe("The type of `auth-value`."),
    "auth-value": value.describe("The credentials."),
  };
  return object(fields, { name: "MI.Auth", envelope: true }) as ReturnType<typeof authOf<Value>>;
}

const withHeader = authOf(headerAuth);
const withAws = authOf(awsAuth);

export const auth = oneOf([withHeader, withAws], (input) => {
  const bare = withoutEnvelope(input);
  return isRecord(bare) && /aws/i.test(String(bare["auth-type"])) ? withAws : withHeader;
}).describe("How the proxy proves itself to a source.");

export function compileAuth({ "auth-value": value }: z.output<typeof auth>, parent: CompileContext): Auth {
  const context = parent.at("auth-value");
  return "header-name" in value ? compileHeaderAuth(value, context) : compileAwsAuth(value, context);
}

export function compileHeaderAuth(value: z.output<typeof headerAuth>, context: CompileContext): HeaderAuth {
  const secret = compileSecret(value["header-value"], context.at("header-value"));
  return { type: "header", name: value["header-name"], value: secret };
}

export function compileAwsAuth(value: z.output<typeof awsAuth>, context: CompileContext): AwsAuth {
  return {
    type: "aws",
    credentials: compileCredentials(value, context),
    region: value["aws-region"],
    service: value["aws-service"].toLowerCase(),
    signedHost: value["host-name"]?.authority,
    bucket: compileBucketAccess(value, context),
  };
}

function compileCredentials(value: z.output<typeof awsAuth>, context: CompileContext): AwsAuth["credentials"] {
  const { "access-key-id": id, "secret-access-key": key, "session-token": token } = value;
  if (value["use-pod-identity"]) {
    if (id ?? key ?? token) {
      context
        .at("use-pod-identity")
        .error("use-pod-identity and a key exclude each other", { fix: "keep one of them" });
    }
    return undefined;
  }
  if (id === undefined || key === undefined) {
    const missing = id === undefined ? "access-key-id" : "secret-access-key";
    context.error(`the field "${missing}" is missing`, { fix: 'give it, or set "use-pod-identity": true' });
    return undefined;
  }
  const credentials = {
    accessKeyId: typeof id === "string" ? id : compileSecret(id, context.at("access-key-id"))(),
    secretAccessKey: compileSecret(key, context.at("secret-access-key"))(),
    sessionToken: token && compileSecret(token, context.at("session-token"))(),
  };
  return () => credentials;
}

const s3SigningNames = ["s3", "s3-object-lambda", "s3-outposts"];

function compileBucketAccess(value: z.output<typeof awsAuth>, context: CompileContext): BucketAccess | undefined {
  if (!s3SigningNames.includes(value["aws-service"].toLowerCase())) {
    for (const name of Object.keys(value).filter((name) => name.startsWith("allow-"))) {
      context.at(name).warn("this has no effect: for a service other than S3, every request is signed as it came");
    }
    return undefined;
  }
  return {
    methods: [...new Set(["GET", "HEAD", ...(value["allow-methods"] ?? []).map((method) => method.toUpperCase())])],
    queryParameters: value["allow-query-parameters"] ?? [],
    headers: (value["allow-headers"] ?? []).map((name) => name.toLowerCase()),
    listing: value["allow-listing"] ?? false,
  };
}

function canCarryCredentials(name: string): boolean {
  const isEndToEnd = endToEnd(new HeaderList([name, ""])).raw.length > 0;
  return isEndToEnd && !/^(?:host|content-length|expect|cdn-loop)$/i.test(name);
}
