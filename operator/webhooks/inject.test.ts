import { expect, test } from "vitest";
import { inject } from "./inject.ts";

const settings = { sidecarContainer: { image: "stagecache:1" }, clusterDomain: "cluster.local", className: "" };
const app = { name: "app", ports: [{ containerPort: 3000 }] };

function review(annotations, spec = {}) {
  const object = { metadata: { name: "web", annotations }, spec: { containers: [app], ...spec } };
  return { uid: "1", kind: { kind: "Pod" }, namespace: "shop", object };
}

test.each([
  [{}, "annotation stagecache.io/site"],
  [{ "stagecache.io/site": "a --shard" }, "cannot name a sidecar Site"],
  [{ "stagecache.io/site": "web", "stagecache.io/port": "http" }, "stagecache.io/port must be a port"],
  [{ "stagecache.io/site": "web", "stagecache.io/admin-port": "70000" }, "stagecache.io/admin-port must be a port"],
  [{ "stagecache.io/site": "web", "stagecache.io/port": "3000" }, 'container "app" has port 3000'],
  [{ "stagecache.io/site": "web", "stagecache.io/tls-port": "18080" }, "stagecache.io/port has port 18080"],
])("a pod annotated %j is refused: %s", (annotations, cause) => {
  expect(inject(review(annotations), settings)).toEqual({ kind: "refused", message: expect.stringContaining(cause) });
});

test("without an image to inject, a pod is refused rather than started with no proxy", () => {
  const verdict = inject(review({ "stagecache.io/site": "web" }), { clusterDomain: "cluster.local", className: "" });
  expect(verdict).toEqual({ kind: "refused", message: expect.stringContaining("--sidecar-container") });
});

test.each([
  [0, 1000],
  [2000, undefined],
])("in a pod that runs as user %i, the sidecar's own user is %s", (runAsUser, own) => {
  const verdict = inject(review({ "stagecache.io/site": "web" }, { securityContext: { runAsUser } }), settings);
  const { securityContext } = (verdict as never as { patch }).patch.find(({ path }) => path === "/spec/initContainers")
    .value[0];
  expect([securityContext.runAsNonRoot, securityContext.runAsUser]).toEqual([true, own]);
});

test("a sidecar gets the class of its operator, whose alerts then watch it", () => {
  const injected = (className) =>
    JSON.stringify(inject(review({ "stagecache.io/site": "web" }), { ...settings, className }));
  expect(injected("private")).toContain('"--class-name=private"');
  expect(injected("")).not.toContain("--class-name");
});

test("a pod that has the sidecar gets no second one", () => {
  const injected = review({ "stagecache.io/site": "web" }, { initContainers: [{ name: "stagecache" }] });
  expect(inject(injected, settings)).toEqual({ kind: "allowed" });
});
