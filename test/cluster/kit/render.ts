import { parseAllDocuments } from "yaml";
import { run } from "./commands.ts";
import { chart } from "./release.ts";

/** What `helm template` prints for these values. */
export const template = (values: object = {}, release = "stagecache", ...flags: string[]) =>
  run("helm", ["template", release, chart, "--namespace=stagecache", "--values=-", ...flags], JSON.stringify(values));

/** The chart's objects for these values, by `Kind/name`. */
export const render = async (...args: Parameters<typeof template>) => objectsOf(await template(...args));

export function objectsOf(manifests: string) {
  const objects = parseAllDocuments(manifests).flatMap((document) => {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS() ?? [];
  });
  return Object.fromEntries(objects.map((object) => [`${object.kind}/${object.metadata.name}`, object]));
}

const byRack = { topologyKey: "rack", labelSelector: { matchLabels: { tier: "edge" } } };

const scheduling = {
  podAnnotations: { "example.com/team": "edge" },
  podLabels: { tier: "edge" },
  priorityClassName: "system-cluster-critical",
  nodeSelector: { pool: "edge" },
  tolerations: [{ key: "edge", operator: "Exists" }],
  affinity: { podAntiAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [byRack] } },
  topologySpreadConstraints: [{ ...byRack, maxSkew: 2, whenUnsatisfiable: "DoNotSchedule" }],
  extraEnv: [{ name: "TZ", value: "UTC" }],
  podSecurityContext: { runAsUser: 2000 },
  securityContext: { runAsGroup: 2000 },
};

/** Values that turn on all that is off by default. */
export const everyOption = {
  className: "private",
  commonLabels: { "example.com/cost-centre": "7" },
  image: {
    repository: "registry.example.com/stagecache",
    tag: "7",
    digest: `sha256:${"0".repeat(64)}`,
    pullSecrets: ["registry"],
  },
  proxy: {
    ...scheduling,
    shard: true,
    trustedProxies: ["10.0.0.0/8", "fd00::/8"],
    proxyProtocol: true,
    cdnId: "edge.example.com",
    accessLog: "json",
    cache: { memory: "128Mi", disk: { enabled: true, size: "1.5Gi", storageClassName: "fast" } },
    originCA: { configMapName: "our-ca" },
    geoip: { volume: { persistentVolumeClaim: { claimName: "geoip" } } },
    disruptionBudget: { maxUnavailable: "20%" },
    autoscaling: { enabled: true },
    extraArgs: ["--store-set-cookie"],
    extraVolumes: [{ name: "scratch", emptyDir: {} }],
    extraVolumeMounts: [{ name: "scratch", mountPath: "/scratch" }],
  },
  operator: { ...scheduling, ports: { admin: 19091, webhook: 19443 } },
  tenants: {
    aggregateRoles: true,
    denyOrigins: ["10.1.0.0/16"],
    allowOriginNamespaces: ["*"],
    allowHostOverlap: true,
    allowLinkHosts: ["*.example.com"],
  },
  service: {
    type: "LoadBalancer",
    labels: { exposed: "true" },
    ipFamilyPolicy: "PreferDualStack",
    ipFamilies: ["IPv4"],
    nodePorts: { http: 30080, https: 30443 },
    loadBalancerClass: "example.com/lb",
    loadBalancerSourceRanges: ["192.0.2.0/24"],
  },
  httpRoute: {
    enabled: true,
    parentRefs: [{ name: "public", namespace: "gateways", sectionName: "https" }],
    hostnames: ["*.example.com"],
    timeouts: { request: "0s" },
  },
  ingress: { enabled: true, className: "main", hosts: ["*.example.com"], tls: [{ secretName: "wildcard" }] },
  networkPolicy: {
    enabled: true,
    adminFrom: [{ namespaceSelector: { matchLabels: { team: "monitoring" } } }],
    egress: [{ ports: [{ port: 443 }] }],
  },
  monitoring: {
    serviceMonitor: { enabled: true, labels: { release: "prometheus" } },
    alerts: { enabled: true, labels: { release: "prometheus" } },
    dashboard: { enabled: true },
  },
};

export const everyOptionPersistent = {
  ...everyOption,
  proxy: { ...everyOption.proxy, cache: { memory: "128Mi", disk: { persistent: true } } },
};
