import { readFile } from "node:fs/promises";
import type { RequestOptions } from "node:https";
import { formatAddress } from "../io/address.ts";
import { messageOf, UserError } from "../io/errors.ts";

export interface Credentials {
  readonly server: URL;
  /** The TLS options and headers of one request. Asked for each time, because tokens rotate. */
  authenticate(): Promise<RequestOptions>;
}

const serviceAccount = "/var/run/secrets/kubernetes.io/serviceaccount";

/** Whether we speak as a pod's service account: in a pod, unless `KUBECONFIG` is set. */
export function usesServiceAccount(): boolean {
  return !process.env.KUBECONFIG && Boolean(process.env.KUBERNETES_SERVICE_HOST);
}

/** The cluster and how to authenticate to it, as @kubernetes/client-node finds them. */
export function findCredentials(): Promise<Credentials> {
  return tried(fromLibrary());
}

/** The same, but in a pod without the library, whose 60 MiB a proxy would rather spend on its cache. */
export function findProxyCredentials(): Promise<Credentials> {
  if (!usesServiceAccount()) return findCredentials();
  const { KUBERNETES_SERVICE_HOST: host = "", KUBERNETES_SERVICE_PORT: port = "443" } = process.env;
  return tried(fromServiceAccount(new URL(`https://${formatAddress({ host, port: Number(port) })}`), serviceAccount));
}

export function fromServiceAccount(server: URL, folder: string): Credentials {
  const authenticate = async (): Promise<RequestOptions> => {
    const [ca, token] = await Promise.all([readFile(`${folder}/ca.crt`, "utf8"), readFile(`${folder}/token`, "utf8")]);
    return { ca, headers: { authorization: `Bearer ${token.trim()}` } };
  };
  return { server, authenticate };
}

async function fromLibrary(): Promise<Credentials> {
  const { KubeConfig } = await import("@kubernetes/client-node");
  const config = new KubeConfig();
  if (usesServiceAccount()) config.loadFromCluster();
  else config.loadFromDefault();
  const cluster = config.getCurrentCluster();
  // With no file at all, the library invents a context of this name.
  if (!cluster || config.currentContext === "loaded-context")
    throw new Error("set KUBECONFIG to a file with a context");

  const authenticate = async (): Promise<RequestOptions> => {
    const options: RequestOptions = {};
    await config.applyToHTTPSOptions(options);
    // The library makes an agent for each request, which keeps no connection. Only a `proxy-url` needs it.
    const { agent: _, ...direct } = options;
    return cluster.proxyUrl ? options : direct;
  };
  return { server: new URL(cluster.server), authenticate };
}

/** A missing file or a failing login is told at the start, and not at each request. */
async function tried(found: Credentials | Promise<Credentials>): Promise<Credentials> {
  try {
    const credentials = await found;
    await credentials.authenticate();
    return credentials;
  } catch (error) {
    throw new UserError(`cannot read the credentials for the cluster: ${messageOf(error)}`);
  }
}
