import type { Clock } from "../../../io/clock.ts";
import { messageOf } from "../../../io/errors.ts";
import type { Log } from "../../../io/log.ts";
import { within } from "../../../io/within.ts";
import type { AwsCredentials } from "../../../metadata/sources/source.ts";

type Expiring = AwsCredentials & { readonly expiration?: Date | undefined };

const timeoutMs = 3000;
const retryMs = 1000;
/** For credentials that name no end. */
const assumedLifetimeMs = 3_600_000;

/** The pod's own AWS credentials. They are renewed in the background once half of their time has passed. */
export class PodIdentity {
  #credentials: AwsCredentials | undefined;
  #error = new Error("the credentials have expired");
  #expires = 0;
  #renewAt = 0;
  #renewal: Promise<void> | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** @param region where to ask STS, unless `AWS_REGION` says */
  async credentials(region: string): Promise<AwsCredentials | Error> {
    if (this.clock.now() >= this.#renewAt) this.#renewal ??= this.#renew(region);
    if (this.clock.now() >= this.#expires) await this.#renewal;
    return (this.clock.now() < this.#expires && this.#credentials) || this.#error;
  }

  async #renew(region: string): Promise<void> {
    try {
      const { accessKeyId, secretAccessKey, sessionToken, expiration } = await fetchCredentials(region);
      const now = this.clock.now();
      const lifetimeMs = expiration ? expiration.getTime() - now : assumedLifetimeMs;
      if (lifetimeMs <= 0) throw new Error("the credentials have expired");
      this.#credentials = { accessKeyId, secretAccessKey, sessionToken };
      // A request that is signed in their last moments would arrive after their end.
      this.#expires = now + lifetimeMs - Math.min(lifetimeMs / 10, 30_000);
      this.#renewAt = now + lifetimeMs / 2;
    } catch (error) {
      this.#error = new Error(messageOf(error));
      this.#renewAt = this.clock.now() + retryMs;
      this.log.error({ cause: this.#error.message }, "cannot get the pod's AWS credentials");
    }
    this.#renewal = undefined;
  }
}

/**
 * Never the SDK's default chain, which ends at the instance metadata service and so at the node's role. A provider is
 * made for each call, since its own cache would hand back the credentials that are to be renewed.
 */
async function fetchCredentials(region: string): Promise<Expiring> {
  const { env } = process;
  if (env.AWS_WEB_IDENTITY_TOKEN_FILE && env.AWS_ROLE_ARN) {
    const { fromTokenFile } = await import("@aws-sdk/credential-provider-web-identity");
    // Without a region and a defaults mode, the STS client may ask the instance metadata service for them.
    const clientConfig = {
      region: env.AWS_REGION || region,
      defaultsMode: "standard",
      endpoint: env.AWS_ENDPOINT_URL_STS || undefined,
      maxAttempts: 2,
      requestHandler: { connectionTimeout: timeoutMs, requestTimeout: timeoutMs, throwOnRequestTimeout: true },
    };
    return inTime(fromTokenFile({ clientConfig })());
  }
  if (env.AWS_CONTAINER_CREDENTIALS_FULL_URI || env.AWS_CONTAINER_CREDENTIALS_RELATIVE_URI) {
    const { fromHttp } = await import("@aws-sdk/credential-provider-http");
    return inTime(fromHttp({ timeout: timeoutMs, maxRetries: 0 })());
  }
  throw new Error(
    "the pod has no identity: neither AWS_WEB_IDENTITY_TOKEN_FILE nor AWS_CONTAINER_CREDENTIALS_FULL_URI is set",
  );
}

/** The providers' own timeouts end with a response's head. */
async function inTime(pending: Promise<Expiring>): Promise<Expiring> {
  const credentials = await within(3 * timeoutMs, pending);
  if (!credentials) throw new Error(`no answer within ${3 * timeoutMs} ms`);
  return credentials;
}
