import type { Scheme, SyntheticResponse } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import type { Site } from "../site.ts";

/** MI.SourceMetadataExtended or MI.SourceMetadata, compiled. */
export interface SourceSet {
  /** Names the content: the same on every pod and after a reload, and another when the origins differ. */
  readonly id: string;
  readonly sources: readonly Source[];
  readonly balance: Balance | undefined;
  readonly whenAllDetained: WhenAllDetained;
}

export interface Source {
  readonly scheme: Scheme;
  readonly endpoints: readonly Endpoint[];
  readonly originHost: string | undefined;
  /** Empty, or a path without a final slash. */
  readonly webroot: string;
  /** `files`: not where a browser needs the target's URL, nor where the redirect is private. */
  readonly followRedirects: "always" | "files" | "never";
  readonly rewriteLocation: boolean;
  readonly auth: Auth | undefined;
  readonly timeouts: Timeouts;
  readonly failover: Failover;
  readonly resume: Resume;
  readonly detention: DetentionPolicy | undefined;
}

/** Where a connection goes. */
export interface Destination {
  readonly scheme: Scheme;
  /** A name in lower case, with a final dot if it is absolute, or an address without brackets. */
  readonly host: string;
  readonly port: number;
  /** As in a `Host` header: without the scheme's default port. */
  readonly authority: string;
  /** What the certificate must be for. */
  readonly tlsName: string;
  /** HTTP/2 is offered in the TLS handshake. */
  readonly http2?: boolean;
  /** Equal for destinations that can share connections. */
  readonly key: string;
}

export interface Endpoint extends Destination {
  /** As configured, for metrics, logs and status. */
  readonly label: string;
  /** Equal for endpoints that serve the same content from the same server, and so share their health. */
  readonly identity: string;
}

/** In milliseconds. */
export interface Timeouts {
  readonly connect: number;
  readonly firstByte: number;
  /** Undefined when it is left to the default, which spares event streams. */
  readonly byteRead: number | undefined;
  readonly keepAlive: number;
}

export interface Failover {
  readonly connectTimeout: Actions;
  /** Refused or reset, or a failure of DNS or TLS. */
  readonly connectionError: Actions;
  readonly firstByteTimeout: Actions;
  readonly byteReadTimeout: Actions;
  /** The connection broke within the body. */
  readonly brokenBody: Actions;
  readonly codes: readonly CodeActions[];
  readonly maxConnectionRetries: number;
  readonly maxReforwards: number;
}

/** What one class of failure leads to. Classes that are given the same object share its budget. */
export interface Actions {
  /** Without it, the next source is tried. */
  readonly retries: { readonly perEndpoint: number; readonly perSource: number } | undefined;
  readonly setErrorState: ((exchange: Exchange) => void) | undefined;
}

export interface CodeActions extends Actions {
  readonly codes: ReadonlySet<number>;
}

/** Whether to ask for only the rest of a body, by where its last byte came from. */
export interface Resume {
  readonly sameEndpoint: boolean;
  readonly previousEndpoint: boolean;
  readonly previousSource: boolean;
}

export interface DetentionPolicy {
  readonly durationMs: number;
  readonly triggers: readonly Trigger[];
}

export interface Trigger {
  readonly name: "connection-setup-fail" | "read-timeout" | "http-error-code";
  /** Equal for triggers that count the same events over the same window. */
  readonly key: string;
  readonly eventCount: number;
  readonly windowMs: number;
  readonly percent: number;
  /** Empty, but for `http-error-code`. */
  readonly codes: ReadonlySet<number>;
}

export interface WhenAllDetained {
  readonly serveStale: boolean;
  readonly respond: ((exchange: Exchange) => SyntheticResponse) | undefined;
  readonly reset: readonly Endpoint[];
}

export interface Balance {
  readonly algorithm: "random" | "round-robin" | "content-hash" | "ip-hash";
  /** One for each source. */
  readonly shares: readonly Share[];
  /** The part of a path that `content-hash` hashes, if the path pattern matches. */
  readonly contentOf: ((path: string) => string | undefined) | undefined;
}

export interface Share {
  readonly source: Source;
  readonly weight: number;
  /** Stands for the source in a hash, wherever in the list it is. */
  readonly seed: number;
}

export type Auth = HeaderAuth | AwsAuth;

/** Secrets are functions, so that printing a policy shows none. */
export interface HeaderAuth {
  readonly type: "header";
  readonly name: string;
  readonly value: () => string;
}

export interface AwsAuth {
  readonly type: "aws";
  /** Undefined with `use-pod-identity`. */
  readonly credentials: (() => AwsCredentials) | undefined;
  readonly region: string;
  readonly service: string;
  readonly signedHost: string | undefined;
  /** What visitors may do with the credentials. Undefined for services other than S3. */
  readonly bucket: BucketAccess | undefined;
}

export interface AwsCredentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
}

export interface BucketAccess {
  readonly methods: readonly string[];
  readonly queryParameters: readonly string[];
  readonly headers: readonly string[];
  readonly listing: boolean;
}

/** Every endpoint that a Site can dial, whichever host, path or rule names it. */
export function endpointsOf(site: Pick<Site, "policies">): Endpoint[] {
  const sets = new Set(site.policies.map((policy) => policy.sources));
  return [...sets].flatMap((set) => set?.sources.flatMap((source) => source.endpoints) ?? []);
}

export function usesPodIdentity(site: Pick<Site, "policies">): boolean {
  return site.policies.some((policy) =>
    policy.sources?.sources.some(({ auth }) => auth?.type === "aws" && !auth.credentials),
  );
}
