import { defineKind } from "../../../kube/objects.ts";
import { temporaryDirectory } from "../../kit/files.ts";
import { kubectl } from "../kit/commands.ts";
import { render } from "../kit/render.ts";
import { admin } from "./api-server.ts";

const config = await kubectl("config", "view", "--flatten", "--output=json");
const charts: Record<string, ReturnType<typeof render>> = {};

/** A kubeconfig with the rights that the chart gives a component, and no others, for a fleet in this namespace. */
export async function kubeconfigOf(
  component: "operator" | "proxy",
  fleet: string,
  release = "stagecache",
  keepsRule = (_rule) => true,
) {
  charts[release] ??= render({}, release);
  const [chart, account] = [await charts[release], `${release}-${component}`];
  for (const kind of ["ClusterRole", "ClusterRoleBinding", "Role", "RoleBinding"]) {
    const object = chart[`${kind}/${account}`];
    if (!object) continue;
    const metadata = { name: account, namespace: object.metadata.namespace && fleet };
    await admin.apply(defineKind(object.apiVersion, kind), {
      ...object,
      metadata,
      rules: object.rules?.filter(keepsRule),
    });
  }
  const limited = JSON.parse(config);
  limited.users[0].user.as = `system:serviceaccount:stagecache:${account}`;
  return `${await temporaryDirectory({ kubeconfig: JSON.stringify(limited) })}/kubeconfig`;
}
