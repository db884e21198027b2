import { formatAddress } from "../../io/address.ts";
import type { Closers } from "../../io/closers.ts";
import type { ProxyOptions, Services } from "../options.ts";
import type { Parts } from "../server.ts";
import { AccessLog } from "./access-log.ts";
import { followDefaultCertificate, SiteCertificates } from "./certificates.ts";
import { Listeners } from "./listeners.ts";
import { Reception } from "./reception.ts";
import { trustIn } from "./trust.ts";

export interface Traffic {
  readonly listeners: Listeners;
  readonly addresses: { readonly listen: string; readonly tlsListen?: string };
}

/** Opens the ports that clients use, and leads them to the pipeline. */
export async function openTraffic(
  options: ProxyOptions,
  parts: Parts,
  services: Services,
  closers: Closers,
): Promise<Traffic> {
  const { tlsListen, tlsCert, tlsKey, clientTimeout: clientTimeoutMs } = options;
  const isTrusted = trustIn(options.trustedProxies);
  const accessLog = options.accessLog && new AccessLog(options.accessLog, services);
  const mayDebug = (token: string, host: string): boolean => parts.fleet.allows(token, host);
  const reception = new Reception({ ...parts, accessLog, isTrusted, mayDebug }, services);

  const listeners = new Listeners(
    { clientTimeoutMs, isTrusted, receive: (visit) => reception.receive(visit) },
    services,
  );
  closers.add({ close: () => listeners.drain(0) });
  const listen = formatAddress(await listeners.listen(options.listen));
  if (!tlsListen) return { listeners, addresses: { listen } };

  const certificates = new SiteCertificates(services.log);
  const tls = await listeners.listenTls(tlsListen, (name) =>
    certificates.of(parts.configuration.snapshot.siteFor(name)),
  );
  if (tlsCert && tlsKey) closers.add(await followDefaultCertificate(tls.server, tlsCert, tlsKey, services.log));
  return { listeners, addresses: { listen, tlsListen: formatAddress(tls.address) } };
}
