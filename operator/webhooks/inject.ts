import type { KubeClient } from "../../kube/client.ts";
import { classLabel, siteLabel } from "../../kube/labels.ts";
import type { Container, Pod } from "../../kube/objects.ts";
import { classOfSite } from "../class.ts";
import {
  sidecarAdminPort,
  sidecarConfigName,
  sidecarName,
  sidecarNameFault,
  sidecarPeersName,
  sidecarReadyName,
  sidecarTlsPort,
} from "../names.ts";
import { sites } from "../resources.ts";
import type { Addition, AdmissionRequest, Verdict } from "./admission.ts";

export interface InjectionSettings {
  /** The start of the container: its image, resources and so on. */
  readonly sidecarContainer?: object | undefined;
  readonly clusterDomain: string;
  readonly className: string;
}

interface Listener {
  readonly flag: string;
  readonly annotation: string;
  readonly name: string;
  /** Without one, the listener is off. */
  readonly port?: number;
}

type OpenListener = Required<Listener>;

const listeners: readonly Listener[] = [
  { flag: "--listen", annotation: "stagecache.io/port", name: sidecarName, port: 18080 },
  { flag: "--admin-listen", annotation: "stagecache.io/admin-port", ...sidecarAdminPort },
  { flag: "--tls-listen", ...sidecarTlsPort },
];

const imageUser = 1000;
const siteMount = { name: "stagecache-site", mountPath: "/etc/stagecache/site", readOnly: true };
const keysMount = { name: "stagecache-keys", mountPath: "/etc/stagecache/keys", readOnly: true };

/**
 * The class whose operator should inject the pod: that of its label, else that of its Site. Undefined when neither can
 * tell. Then the first operator to be asked does it, which decides only the sidecar's image and resources, and
 * the class in its metrics.
 */
export async function classOfPod(
  { object: { metadata }, namespace }: AdmissionRequest<Pod>,
  client: KubeClient,
): Promise<string | undefined> {
  const [labelled, name = ""] = [metadata.labels?.[classLabel], metadata.annotations?.[siteLabel]];
  if (labelled !== undefined || siteFault(name) !== undefined) return labelled;
  const site = await client.get(sites, { namespace, name }).catch(() => undefined);
  return site && classOfSite(site);
}

/** Adds the proxy to a pod, as a native sidecar. The Site need not exist yet: the pod waits for its volumes. */
export function inject(request: AdmissionRequest<Pod>, settings: InjectionSettings): Verdict {
  const { object: pod, namespace } = request;
  if (pod.spec.initContainers?.some(({ name }) => name === sidecarName)) return { kind: "allowed" };

  const site = pod.metadata.annotations?.[siteLabel] ?? "";
  const open = listenersOf(pod);
  const fault = settingsFault(settings) ?? siteFault(site) ?? portFault(pod, open);
  if (fault !== undefined) return { kind: "refused", message: fault };

  const container = { securityContext: securityContextIn(pod), ...sidecar(namespace, site, open, settings) };
  const patch: Addition[] = [
    { op: "add", path: "/metadata/labels", value: { ...pod.metadata.labels, [siteLabel]: site } },
    { op: "add", path: "/spec/initContainers", value: [...(pod.spec.initContainers ?? []), container] },
    { op: "add", path: "/spec/volumes", value: [...(pod.spec.volumes ?? []), ...volumes(site)] },
  ];
  return { kind: "allowed", patch };
}

function listenersOf({ metadata }: Pod): OpenListener[] {
  return listeners.flatMap((listener) => {
    const written = metadata.annotations?.[listener.annotation];
    const port = written === undefined ? listener.port : Number(/^\d+$/.exec(written)?.[0]);
    return port === undefined ? [] : [{ ...listener, port }];
  });
}

function settingsFault({ sidecarContainer }: InjectionSettings): string | undefined {
  return sidecarContainer ? undefined : "the operator was started without --sidecar-container, so it injects nothing";
}

function siteFault(site: string): string | undefined {
  return site === "" ? `name this pod's Site in the annotation ${siteLabel}` : sidecarNameFault(site);
}

function portFault(pod: Pod, open: readonly OpenListener[]): string | undefined {
  const portsOf = ({ name, ports = [] }: Container): [number, string][] =>
    ports.map(({ containerPort }) => [containerPort, `container "${name}"`]);
  const users = new Map([...pod.spec.containers, ...(pod.spec.initContainers ?? [])].flatMap(portsOf));
  for (const { annotation, port } of open) {
    if (!(port >= 1 && port <= 65_535)) return `the annotation ${annotation} must be a port from 1 to 65535`;
    if (users.has(port)) return `${users.get(port)} has port ${port}: give the sidecar another in ${annotation}`;
    users.set(port, annotation);
  }
  return undefined;
}

function securityContextIn({ spec }: Pod): object {
  return {
    runAsNonRoot: true,
    // It would inherit root and never start. Otherwise the user is left to the pod, the platform or the image.
    ...(spec.securityContext?.runAsUser === 0 && { runAsUser: imageUser }),
    allowPrivilegeEscalation: false,
    readOnlyRootFilesystem: true,
    capabilities: { drop: ["ALL"] },
    seccompProfile: { type: "RuntimeDefault" },
  };
}

function sidecar(namespace: string, site: string, open: readonly OpenListener[], settings: InjectionSettings): object {
  const probe = (path: string): object => ({ httpGet: { path, port: sidecarAdminPort.name } });
  return {
    startupProbe: { ...probe("/healthz"), periodSeconds: 1, failureThreshold: 60 },
    readinessProbe: { ...probe("/readyz"), periodSeconds: 2, timeoutSeconds: 2 },
    livenessProbe: { ...probe("/healthz"), periodSeconds: 10, timeoutSeconds: 5 },
    ...settings.sidecarContainer,
    name: sidecarName,
    restartPolicy: "Always",
    args: [
      "proxy",
      `--config=${siteMount.mountPath}`,
      ...open.map(({ flag, port }) => `${flag}=:${port}`),
      `--token-file=${keysMount.mountPath}/token`,
      `--peers=dns:${sidecarPeersName(site)}.${namespace}.svc.${settings.clusterDomain}`,
      `--ready-peers=dns:${sidecarReadyName(site)}.${namespace}.svc.${settings.clusterDomain}`,
      `--peer-key-file=${keysMount.mountPath}/peer-key`,
      `--cdn-id=${site}.${namespace}.stagecache`,
      ...(settings.className ? [`--class-name=${settings.className}`] : []),
    ],
    ports: open.map(({ name, port }) => ({ name, containerPort: port })),
    volumeMounts: [siteMount, keysMount],
  };
}

function volumes(site: string): object[] {
  const name = sidecarConfigName(site);
  // One volume, so that the kubelet swaps the configuration and its secrets together.
  const sources = [{ configMap: { name } }, { secret: { name, optional: true } }];
  return [
    { name: siteMount.name, projected: { sources } },
    { name: keysMount.name, secret: { secretName: sidecarPeersName(site) } },
  ];
}
