import type { Closers } from "../../io/closers.ts";
import { configEntries, readConfigFiles, secretsIn } from "../../io/config-files.ts";
import { AddressGuard } from "../../io/dns/guard.ts";
import { Resolver } from "../../io/dns/resolver.ts";
import { openGeoip } from "../../io/geoip.ts";
import { linkFetcher } from "../../io/links.ts";
import { watchFiles } from "../../io/watch-files.ts";
import type { GeoIp } from "../../metadata/compile/context.ts";
import { Loader } from "../../metadata/documents/loader.ts";
import type { Snapshot } from "../../metadata/site.ts";
import type { ProxyOptions, Services } from "../options.ts";
import { Configuration, type Load } from "./configuration.ts";
import { PublishedFiles } from "./published-files.ts";

/**
 * Loads the configuration, and again whenever it, a secret or the address database changes.
 * Files are loaded before this returns; the Kubernetes API may take any time.
 */
export async function followConfiguration(
  options: ProxyOptions,
  onSnapshot: (snapshot: Snapshot) => void,
  services: Services,
  closers: Closers,
): Promise<Configuration> {
  const { config, watchConfigmaps, secretsDir, geoip: geoipFile } = options;
  const resolver = closers.add(new Resolver({}));
  const loader = new Loader({
    purpose: "serve",
    fetchLink: linkFetcher(new AddressGuard(options.denyOrigins, resolver)),
    onLateLinks: () => void reload(),
  });
  const published = new PublishedFiles(() => void reload());
  const secret = secretsDir === undefined ? undefined : secretsIn(secretsDir);
  let geoip: GeoIp | undefined;

  const load: Load = async () => {
    return loader.load(config === undefined ? published.files : await readConfigFiles(config), { geoip, secret });
  };
  const configuration = closers.add(new Configuration(load, onSnapshot, services));
  const reload = async (): Promise<void> => {
    // Half a list of ConfigMaps would make the pod ready with Sites missing.
    if (config !== undefined || published.complete) await configuration.reload();
  };

  if (config !== undefined) closers.add(await watchFiles([config], reload, configEntries));
  if (secretsDir !== undefined) closers.add(await watchFiles([secretsDir], reload));
  if (geoipFile !== undefined) {
    const reopen = async (): Promise<void> => {
      geoip = await openGeoip(geoipFile).catch((error: Error) => {
        services.log.error({ cause: error.message }, "address database refused: the last good one stays in force");
        return geoip;
      });
      await reload();
    };
    closers.add(await watchFiles(geoipFile.split(","), reopen));
    geoip = await openGeoip(geoipFile);
  }

  if (watchConfigmaps !== undefined) {
    const { watchCluster } = await import("./cluster-feed.ts");
    closers.add(
      await watchCluster({ namespace: watchConfigmaps, className: options.className }, published, services.log),
    );
    return configuration;
  }
  await configuration.reload("start");
  return configuration;
}
