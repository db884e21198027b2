import { createSocket } from "node:dgram";
import { once } from "node:events";
import { formatAddress, parseAddress } from "../../../io/address.ts";
import { open, type RequestOptions, read } from "../../kit/client.ts";
import { helm, kubectl, kubectlGet } from "./commands.ts";

export const chart = "charts/stagecache";
/** scripts/cluster/env says which it is. */
export const lastRelease = { chart: `${process.env.LAST_RELEASE_DIR}/${chart}`, image: process.env.LAST_RELEASE_IMAGE };
export const inRelease = ["--namespace", "stagecache"];

/** Only a cluster that scripts/cluster/run started may have its own programs stopped. */
export const clusterDirectory = process.env.CLUSTER_DIR;

interface Release {
  name?: string;
  namespace?: string;
  source?: string;
  image?: string;
  /** As `--set` takes them. */
  values?: string[];
}

/** Installs or upgrades a release, by default the one that every test shares, and waits until it is ready. */
export function install(release: Release = {}) {
  const { name = "stagecache", namespace = "stagecache", source = chart, values = [] } = release;
  const [, repository, tag] = /^(.+):([^:/]+)$/.exec(release.image ?? process.env.CLUSTER_IMAGE ?? "") ?? [];
  if (!tag) throw new Error("CLUSTER_IMAGE is not REPOSITORY:TAG: start this through scripts/cluster/with-image");
  const settings = [`image.repository=${repository}`, "proxy.replicas=3", ...values].map((value) => `--set=${value}`);
  const flags = [`--namespace=${namespace}`, "--create-namespace", "--wait", "--timeout=4m"];
  return helm("upgrade", "--install", name, source, ...flags, `--set-string=image.tag=${tag}`, ...settings);
}

export const uninstall = ({ name = "stagecache", namespace = "stagecache" }: Release = {}) =>
  helm("uninstall", name, `--namespace=${namespace}`, "--wait", "--cascade=foreground", "--ignore-not-found");

/** The pods that have an address, those that are ending among them, but not one that `helm test` left. */
export async function pods(selector: string, namespace = "stagecache") {
  const { items } = await kubectlGet("pods", "--namespace", namespace, "--selector", selector);
  return items.filter((pod) => pod.status.podIP && pod.status.phase !== "Succeeded");
}

export async function proxies(namespace = "stagecache"): Promise<{ name: string; address: string; admin: string }[]> {
  const all = await pods("app.kubernetes.io/component=proxy", namespace);
  const running = all.filter((pod) => !pod.metadata.deletionTimestamp);
  return running.map((pod) => ({
    name: pod.metadata.name,
    address: podAddress(pod, 8080),
    admin: podAddress(pod, 9090),
  }));
}

/** Connecting a UDP socket sends nothing, but has the kernel choose our address on the way to a pod. */
export async function addressTowardsPods() {
  const { host, port } = parseAddress((await proxies())[0]!.address);
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  socket.connect(port, host);
  await once(socket, "connect");
  const { address } = socket.address();
  socket.close();
  return address;
}

export const podAddress = (pod, port: number) => formatAddress({ host: pod.status.podIP, port });

export async function serviceAddress(name: string, { namespace = "stagecache", port = 80 } = {}) {
  const { spec } = await kubectlGet("service", name, "--namespace", namespace);
  return formatAddress({ host: spec.clusterIP, port });
}

export async function token(secret = "stagecache-token", namespace = "stagecache") {
  const { data } = await kubectlGet("secret", secret, "--namespace", namespace);
  return Buffer.from(data.token, "base64").toString().trim();
}

/** Asks the server at `address` for a URL, whose own host is never dialled. */
export async function get(address: string, url: string, options: RequestOptions = {}) {
  const { host, pathname, search } = new URL(url);
  const headers = { host, ...options.headers };
  return read(
    await open(address, "GET", pathname + search, { signal: AbortSignal.timeout(20_000), ...options, headers }),
  );
}

export async function invalidate(admin: string, bearer: string, event: object) {
  const options = { headers: { authorization: `Bearer ${bearer}` }, body: JSON.stringify(event) };
  const { status, body } = await read(await open(admin, "POST", "/invalidate", options));
  return { status, ...JSON.parse(body) };
}

/** How many of the fleet's proxies serve a Site, named as `namespace/name`. */
export async function proxiesServing(site: string, fleetNamespace = "stagecache") {
  const answers = await Promise.all(
    (await proxies(fleetNamespace)).map(({ admin }) => get(admin, "http://admin/status")),
  );
  return answers.filter(({ body }) => JSON.parse(body).sites.some((served) => served.site === site)).length;
}

/** What a person would look at first when a run fails. */
export async function describeRelease() {
  const logs = ["logs", ...inRelease, "--selector=app.kubernetes.io/name=stagecache", "--prefix", "--tail=12"];
  const reports = [kubectl("get", "pods", "--all-namespaces", "--output=wide"), kubectl(...logs)];
  return (await Promise.all(reports.map((report) => report.catch(String)))).join("\n");
}
