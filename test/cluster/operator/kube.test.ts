import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import type { KubeClient } from "../../../kube/client.ts";
import { Connection } from "../../../kube/connection.ts";
import { findCredentials, fromServiceAccount } from "../../../kube/credentials.ts";
import { Election } from "../../../kube/election.ts";
import { Informer } from "../../../kube/informer.ts";
import { configMaps, leases } from "../../../kube/objects.ts";
import { replaceFile, temporaryDirectory } from "../../kit/files.ts";
import { kubectl } from "../kit/commands.ts";
import { admin, clientOnBadLink, newNamespace, silent, untilTestEnds } from "./api-server.ts";

const put = (namespace: string, name: string, value: string) =>
  admin.apply(configMaps, { metadata: { namespace, name }, data: { value } });

function informerOf(client: KubeClient, namespace: string) {
  const changes: string[] = [];
  const informer = new Informer(
    configMaps,
    { namespace },
    { connection: client.connection, log: silent, signal: untilTestEnds(), watchSeconds: 1 },
  );
  informer.onChange(({ metadata }, _, after) => changes.push(`${metadata.name}=${after?.data?.value}`));
  return { informer, changes };
}

test("a watch that goes silent is replaced, and only what changed meanwhile is reported", async () => {
  const namespace = await newNamespace();
  const [doomed] = await Promise.all(["doomed", "edited", "same"].map((name) => put(namespace, name, "1")));
  const { client, silence } = await clientOnBadLink();
  const { informer, changes } = informerOf(client, namespace);
  await informer.synced;
  await put(namespace, "edited", "2");
  await expect.poll(() => changes.slice(3), { interval: 5 }).toEqual(["edited=2"]);

  silence();
  await admin.delete(configMaps, doomed!);
  await put(namespace, "edited", "3");
  await expect.poll(() => changes.slice(4)).toEqual(["doomed=undefined", "edited=3"]);
});

test("a server that drops every connection is asked ever more slowly, and never given up", async () => {
  const namespace = await newNamespace();
  await put(namespace, "a", "1");
  const { client, link } = await clientOnBadLink();
  link.refusing = true;
  const began = performance.now();
  const { changes } = informerOf(client, namespace);
  await expect.poll(() => link.connections).toBeGreaterThanOrEqual(5);
  expect(performance.now() - began).toBeGreaterThan(100 + 200 + 400 + 800);
  link.refusing = false;
  await expect.poll(() => changes).toEqual(["a=1"]);
});

test("a call to a silent server fails in time, and calls share one connection", async () => {
  const { client, link, silence } = await clientOnBadLink();
  const version = () => client.connection.json({ method: "GET", path: "/version", timeoutMs: 1500 });
  for (let call = 0; call < 5; call++) await version();
  expect(link.connections).toBe(1);
  silence();
  await expect(version()).rejects.toThrow("did not answer within 1.5 s");
  await expect(version()).resolves.toHaveProperty("gitVersion");
});

test("a service account's token is used as soon as it rotates", async () => {
  const namespace = await newNamespace();
  await kubectl("create", "serviceaccount", "proxy", "--namespace", namespace);
  const folder = await temporaryDirectory({
    "ca.crt": await readFile(`${process.env.CLUSTER_DIR}/cert`),
    token: "expired",
  });
  const connection = new Connection(fromServiceAccount((await findCredentials()).server, folder));
  const groups = () => connection.json({ method: "GET", path: "/apis" });
  await expect(groups()).rejects.toMatchObject({ status: 401 });
  await replaceFile(`${folder}/token`, await kubectl("create", "token", "proxy", "--namespace", namespace));
  await expect(groups()).resolves.toHaveProperty("groups");
});

test("a leader that is cut off steps down before another takes over, and one that ends frees the Lease", async () => {
  const lease = { namespace: await newNamespace(), name: "election" };
  const history: string[] = [];
  const stand = (identity: string, client: KubeClient, signal: AbortSignal) => {
    const lead = async (term: AbortSignal) => {
      history.push(`${identity} leads`);
      term.addEventListener("abort", () => history.push(`${identity} stops`));
    };
    const election = new Election({ client, log: silent, lease, identity, leaseSeconds: 3, lead });
    return { election, ended: election.run(signal) };
  };
  const { client, link, silence } = await clientOnBadLink();
  stand("a", client, untilTestEnds());
  await expect.poll(() => history).toEqual(["a leads"]);
  const ending = new AbortController();
  const b = stand("b", admin, ending.signal);
  await expect.poll(() => b.election.following).toBe(true);

  link.dead = true;
  silence();
  await expect.poll(() => history).toEqual(["a leads", "a stops", "b leads"]);
  ending.abort();
  await b.ended;
  expect((await admin.get(leases, lease))?.spec).toMatchObject({ holderIdentity: "", leaseTransitions: 1 });
  link.dead = false;
  await expect.poll(() => history.slice(3)).toEqual(["b stops", "a leads"]);
});

test("an apply keeps every character, those that YAML treats specially too", async () => {
  const value = "a\u007f \u0085 \u2028 \ufeff \uffff é 🎬 \n\t#: \\/ z";
  expect((await put(await newNamespace(), "text", value)).data).toEqual({ value });
});
