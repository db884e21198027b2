import type { Log } from "../../io/log.ts";
import { Connection } from "../../kube/connection.ts";
import { findProxyCredentials } from "../../kube/credentials.ts";
import { Informer, type InformerOptions } from "../../kube/informer.ts";
import { classLabel, modeLabel, siteLabel } from "../../kube/labels.ts";
import { configMaps, decodeSecret, type KubeObject, secrets } from "../../kube/objects.ts";
import type { PublishedFiles } from "./published-files.ts";

interface Fleet {
  readonly namespace: string;
  readonly className: string | undefined;
}

/** Gives the sink each Site that is published in the fleet's namespace, as it changes or goes. */
export async function watchCluster(fleet: Fleet, sink: PublishedFiles, log: Log): Promise<{ close(): void }> {
  const connection = new Connection(await findProxyCredentials());
  const closing = new AbortController();
  void feed(fleet, sink, { connection, log, signal: closing.signal });
  return {
    close(): void {
      closing.abort();
      connection.close();
    },
  };
}

async function feed({ namespace, className }: Fleet, sink: PublishedFiles, options: InformerOptions): Promise<void> {
  const ofClass = className ? `${classLabel}=${className}` : `!${classLabel}`;
  const scope = { namespace, labelSelector: `${siteLabel},${modeLabel}!=sidecar,${ofClass}` };
  const configMapInformer = new Informer(configMaps, scope, options);
  const secretInformer = new Informer(secrets, scope, options);
  // Two watches keep no order. The loader can tell whether a ConfigMap and a Secret belong together.
  const deliver = ({ metadata }: KubeObject): void => {
    const [configMap, secret] = [configMapInformer.get(metadata), secretInformer.get(metadata)];
    if (configMap) sink.put(metadata.name, { ...configMap.data, ...decodeSecret(secret) });
    else sink.remove(metadata.name);
  };

  await Promise.all([configMapInformer.synced, secretInformer.synced]);
  if (options.signal.aborted) return;
  for (const configMap of configMapInformer.values()) deliver(configMap);
  sink.listed();
  configMapInformer.onChange(deliver);
  secretInformer.onChange(deliver);
}
