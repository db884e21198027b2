import { expect, onTestFinished, test } from "vitest";
import { apply, kubectl, run } from "../kit/commands.ts";
import { versionedSite } from "../kit/manifests.ts";
import { get, proxies } from "../kit/release.ts";
import { deploy } from "../kit/sites.ts";

/** It never closes a connection, and takes a moment to answer, so that each proxy pools several. */
const server = `require("node:http").createServer({ keepAliveTimeout: 0 }, (request, response) => {
  setTimeout(() => response.setHeader("cache-control", "no-store").end(process.env.HOSTNAME), 50);
}).listen(3000);`;

const pod = (name, labels) => ({
  apiVersion: "v1",
  kind: "Pod",
  metadata: { name, labels: { colour: name, ...labels } },
  spec: {
    terminationGracePeriodSeconds: 0,
    containers: [
      {
        name,
        image: "node:24-slim",
        command: ["node", "--eval", server],
        readinessProbe: { tcpSocket: { port: 3000 }, periodSeconds: 1 },
      },
    ],
  },
});

const service = (name, selector) => ({
  apiVersion: "v1",
  kind: "Service",
  metadata: { name },
  spec: { selector, ports: [{ port: 80, targetPort: 3000 }] },
});

test("traffic follows a Service to other pods and to a new replica, though the old pods keep their connections", async () => {
  const items = [
    ...[pod("blue", { replica: "yes" }), pod("green", {})],
    ...[service("switched", { colour: "blue" }), service("grown", { replica: "yes" })],
  ];
  const origins = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  await apply(origins);
  onTestFinished(async () => void (await run("kubectl", ["delete", "-f", "-"], origins)));
  await kubectl("wait", "--for=condition=Ready", "--timeout=2m", "pod/blue", "pod/green");
  await deploy(["switched", "grown"].map((name) => versionedSite(name, `${name}.default.svc`)).join("---"));
  const fleet = await proxies();

  async function answeredBy(site) {
    const ask = ({ address }) => [1, 2, 3, 4, 5, 6].map((path) => get(address, `http://${site}.example.test/${path}`));
    return [...new Set((await Promise.all(fleet.flatMap(ask))).map(({ body }) => body))].sort();
  }
  const both = async () => ({ switched: await answeredBy("switched"), grown: await answeredBy("grown") });
  await expect.poll(both).toEqual({ switched: ["blue"], grown: ["blue"] });

  await apply(JSON.stringify(service("switched", { colour: "green" })));
  await kubectl("label", "pod/green", "replica=yes");
  const began = Date.now();

  // Asking each second keeps the pooled connections from falling idle, so only their age can end them.
  await expect.poll(both, { interval: 1000 }).toEqual({ switched: ["green"], grown: ["blue", "green"] });
  console.log(`all traffic had followed after ${Date.now() - began} ms`);
});
