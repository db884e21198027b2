import { siteLabel } from "../../../kube/labels.ts";
import type { Pod } from "../../../kube/objects.ts";
import { injectLabel, sidecarName, sidecarTlsPort } from "../../names.ts";
import type { Publication } from "../../publish/publication.ts";
import type { Observation } from "../status.ts";

/** Whether a Site and the pods that name it fit together. Undefined for a fleet Site that no pod names. */
export function sidecarsCondition(
  { site, mode }: Publication,
  hasCertificate: boolean,
  pods: readonly Pod[],
): Observation | undefined {
  const type = "SidecarsReady";
  const unready = (reason: string, message: string): Observation => ({ type, status: "False", reason, message });
  if (mode === "fleet") {
    if (pods.length === 0) return undefined;
    return unready("NotASidecarSite", "Pods ask for this Site's sidecar, and cannot start until it has mode: sidecar.");
  }
  if (pods.length === 0) {
    const marks = `the label ${injectLabel}: "true" and the annotation ${siteLabel}: ${site.name}`;
    return unready("NoPods", `No pod has this Site's sidecar. A pod gets it if it is created with ${marks}.`);
  }
  if (hasCertificate && !pods.some(listensForTls)) {
    return unready("NoTlsPort", `The certificate is unused: no pod has the annotation ${sidecarTlsPort.annotation}.`);
  }
  return { type, status: "True", reason: "PodsFound", message: "Pods have this Site's sidecar." };
}

function listensForTls({ spec }: Pod): boolean {
  const ports = spec.initContainers?.find(({ name }) => name === sidecarName)?.ports ?? [];
  return ports.some(({ name }) => name === sidecarTlsPort.name);
}
