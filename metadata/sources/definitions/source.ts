import type { z } from "zod";
import type { Scheme } from "../../../http/message.ts";
import type { CompileContext } from "../../compile/context.ts";
import { percentEncode, toBytes } from "../../expressions/bytes.ts";
import { choice, endpoint, flag, object, oneOrMany, statusList, text, unlessEmpty } from "../../schema/index.ts";
import { destinationOf } from "../destination.ts";
import type { Endpoint, Source } from "../source.ts";
import { auth, compileAuth } from "./auth.ts";
import { codeFailover, compileCodeFailover, failoverOn } from "./code-failover.ts";
import { compileConnectionControl, connectionControl, controlFor, milliseconds } from "./connection-control.ts";
import { compileDetention, endpointDetention } from "./detention.ts";
import { hostName } from "./host-name.ts";

export const sourceProtocols = ["http/1.1", "https/1.1", "https/2"] as const;

const plainFields = {
  endpoints: oneOrMany(endpoint(), { min: 1, warnIfLone: true }).describe(
    "The origin's servers, each `host` or `host:port`. They are equals, and share the source's requests evenly.",
  ),
  protocol: choice(sourceProtocols, { http: "http/1.1", https: "https/1.1", h2: "https/2" })
    .optional()
    .describe("How to speak to them; `http/1.1` by default. Certificates are always verified."),
  "acquisition-auth": unlessEmpty(auth).describe("How the proxy proves itself to this source."),
};
const misspellings = { endpoints: ["endpoint"] };

export const plainSource = object(plainFields, { name: "MI.Source", misspellings, envelope: true }).describe(
  "One origin, as RFC 8006 has it.",
);

const notComputed = flag()
  .refine((computed) => !computed, "a source cannot be computed: choose among fixed sources with a rule")
  .optional()
  .describe("Only `false` is accepted. A rule can choose among fixed sources.");

export const extendedSource = object(
  {
    ...plainFields,
    "origin-host": hostName
      .optional()
      .describe("The `Host` to send. By default the client's, or with MI.AWSv4Auth the endpoint's."),
    "sni-host": hostName
      .optional()
      .describe("The name to send in TLS and to verify. By default `origin-host`, or else the endpoint's."),
    webroot: text()
      .refine(
        (path) => !/[?#]|(?:^|\/)(?:\.|%2e){1,2}(?:\/|$)/i.test(path),
        'a webroot is a path, with no "?", "#" or ".."',
      )
      .optional()
      .describe("A path to put before that of each request."),
    "follow-redirects": flag()
      .optional()
      .describe("Whether the proxy follows a redirect of a GET or a HEAD itself. Unset, it does for files, not pages."),
    "rewrite-location": flag()
      .optional()
      .describe(
        "Whether a `Location` that names this source gets the client's scheme and host, as it does by default.",
      ),
    "failover-errors": statusList().optional().describe("The statuses after which the next source is tried."),
    "timeout-ms": milliseconds
      .optional()
      .describe("The timeout for connecting, for the response, and within its body."),
    "connection-control": connectionControl
      .optional()
      .describe("Timeouts and retries in detail. It overrides `timeout-ms`."),
    "http-code-failover": unlessEmpty(codeFailover).describe(
      "Failover by status in detail. It overrides `failover-errors`.",
    ),
    "endpoint-detention": unlessEmpty(endpointDetention).describe(
      "When to take an endpoint out of use. By default, never.",
    ),
    "endpoint-is-expression": notComputed,
    "origin-host-is-expression": notComputed,
    "sni-host-is-expression": notComputed,
  },
  { name: "MI.SourceExtended", misspellings, envelope: true },
).describe("One origin, and how to treat its failures.");

type SourceValue = z.output<typeof extendedSource>;

export function compileSource(value: SourceValue, context: CompileContext): Source {
  warnOfOverridden(value, context);
  const { "acquisition-auth": credentials, "http-code-failover": byCode, "endpoint-detention": detention } = value;
  const control = value["connection-control"] ?? controlFor(value["timeout-ms"]);
  const { timeouts, resume, failover } = compileConnectionControl(control, context.at("connection-control"));
  const codes = byCode
    ? compileCodeFailover(byCode, context.at("http-code-failover"))
    : failoverOn(value["failover-errors"]);
  const scheme = schemeOf(value, context);
  const follow = value["follow-redirects"];
  const webroot = normalWebroot(value.webroot ?? "");
  return {
    scheme,
    endpoints: endpointsOf(value, scheme, webroot),
    originHost: value["origin-host"]?.authority,
    webroot,
    followRedirects: follow === undefined ? "files" : follow ? "always" : "never",
    rewriteLocation: value["rewrite-location"] ?? true,
    auth: credentials && compileAuth(credentials, context.at("acquisition-auth")),
    timeouts,
    failover: { ...failover, ...codes },
    resume,
    detention: detention && compileDetention(detention, context.at("endpoint-detention")),
  };
}

function warnOfOverridden(value: SourceValue, context: CompileContext): void {
  const overrides = [
    ["timeout-ms", "connection-control"],
    ["failover-errors", "http-code-failover"],
  ] as const;
  for (const [simple, detailed] of overrides) {
    if (value[simple] && value[detailed]) context.at(simple).warn(`this has no effect beside ${detailed}`);
  }
}

function schemeOf({ protocol, endpoints }: SourceValue, context: CompileContext): Scheme {
  const stated = protocol && (protocol === "http/1.1" ? "http" : "https");
  const scheme = stated ?? endpoints.find((written) => written.scheme)?.scheme ?? "http";
  for (const [index, written] of endpoints.entries()) {
    const place = context.at("endpoints", index);
    if (written.scheme && written.scheme !== scheme)
      place.error(`this is ${written.scheme}, but its source is ${scheme}`);
    else if (written.port === 443 && scheme === "http" && !stated) {
      place.warn("port 443 is spoken to in plain HTTP", { fix: "set protocol to https/1.1" });
    }
  }
  return scheme;
}

function normalWebroot(written: string): string {
  const path = `/${written}`.replace(/^\/+/, "/").replace(/\/+$/, "");
  return percentEncode(toBytes(path), /[^\x21-\x7e]/g);
}

function endpointsOf(value: SourceValue, scheme: Scheme, webroot: string): Endpoint[] {
  const originHost = value["origin-host"];
  const endpoints = value.endpoints.map(({ host, absolute, port }) => {
    const destination = destinationOf(
      scheme,
      absolute ? `${host}.` : host,
      port,
      (value["sni-host"] ?? originHost)?.host,
    );
    const identity = `${scheme}://${destination.authority}${webroot} ${originHost?.authority ?? ""}`;
    const http2 = value.protocol === "https/2";
    return { ...destination, http2, label: port === undefined ? host : `${host}:${port}`, identity };
  });
  return [...new Map(endpoints.map((one) => [one.identity, one])).values()];
}
