import { beforeAll, expect, test } from "vitest";
import { kubectl, run } from "../kit/commands.ts";
import { everyOption, everyOptionPersistent, render } from "../kit/render.ts";

// These show only that the objects are well formed: nothing here enforces a NetworkPolicy or implements a route.

/** The objects as the API server would store them. */
async function accepted(objects) {
  const items = objects.filter(({ apiVersion }) => !/^(monitoring|apiextensions)\./.test(apiVersion));
  const list = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  const flags = ["--dry-run=server", "--validate=strict", "--warnings-as-errors", "--output=json"];
  const printed = await run("kubectl", ["create", ...flags, "--filename=-"], list);
  return printed.split(/^(?=\{)/m).map((object) => JSON.parse(object));
}

beforeAll(async () => {
  const definition = `${process.env.GATEWAY_API_CRDS}/gateway.networking.k8s.io_httproutes.yaml`;
  await kubectl("create", "namespace", "stagecache");
  await kubectl("create", "serviceaccount", "default", "--namespace=stagecache");
  await kubectl("apply", "--server-side", "--filename", definition);
  await kubectl("wait", "--for=condition=Established", "crd/httproutes.gateway.networking.k8s.io");
});

test.each(["options", "x".repeat(53), "2nd.edge"])("the API server accepts every option of %s", async (name) => {
  const kinds = (await accepted(Object.values(await render(everyOption, name)))).map(({ kind }) => kind);

  expect(kinds).toEqual(expect.arrayContaining(["NetworkPolicy", "HorizontalPodAutoscaler", "Ingress", "HTTPRoute"]));
});

test("it accepts the pods that the StatefulSet of a release with 53 characters would make", async () => {
  const objects = Object.values(await render(everyOptionPersistent, "x".repeat(53)));
  const [set] = await accepted(objects.filter(({ kind }) => kind === "StatefulSet"));
  const { name, namespace } = set.metadata;
  const { metadata, spec } = set.spec.template;
  const labels = { ...metadata.labels, "controller-revision-hash": `${name}-7d9f8c6b5d` };
  const volumes = [...spec.volumes, { name: "cache", persistentVolumeClaim: { claimName: `cache-${name}-99` } }];
  const identity = { hostname: `${name}-99`, subdomain: set.spec.serviceName, serviceAccountName: "default" };

  const pod = { metadata: { name: `${name}-99`, namespace, labels }, spec: { ...spec, ...identity, volumes } };

  expect(await accepted([{ apiVersion: "v1", kind: "Pod", ...pod }])).toHaveLength(1);
});

test("Gateway API's definition adds no default to the HTTPRoute, and refuses a wrong one", async () => {
  const routeOf = async (values) => (await render(values))["HTTPRoute/stagecache"];
  const route = await routeOf(everyOption);
  const wrong = await routeOf({ httpRoute: { ...everyOption.httpRoute, hostnames: ["a.*.example.com"] } });

  expect((await accepted([route]))[0].spec).toEqual(route.spec);
  await expect(accepted([wrong])).rejects.toThrow("spec.hostnames[0]");
});
