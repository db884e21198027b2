import type { Command, Option } from "commander";
import { parseAddress } from "../io/address.ts";
import { defaultDenied } from "../io/dns/guard.ts";
import { UserError } from "../io/errors.ts";
import { createLog, type LogLevel } from "../io/log.ts";
import type { OperatorOptions } from "../operator/operator.ts";
import { classNameOption, logLevelOption, option, parseDnsLabel, parseList, toggle } from "./options.ts";
import { stopSignal } from "./signals.ts";

const examples = `
Examples:
  Run against the cluster of your kubeconfig, without webhooks:
    stagecache operator --namespace stagecache
  Let every Site use the Services of one more namespace as origins:
    stagecache operator --namespace stagecache --allow-origin-namespaces shared`;

export function addOperatorCommand(program: Command): void {
  const command = program
    .command("operator")
    .description("Run the control plane: publish Sites to the proxies, and report their status")
    .addHelpText("after", examples)
    .action(run);
  const list = (flags: string, description: string, fallback: readonly string[] = []): Option =>
    option(flags, description, parseList).default(fallback, fallback.join(",") || "none");
  const options = [
    option("--namespace <name>", "the fleet's namespace", parseDnsLabel).makeOptionMandatory(),
    classNameOption("serve the Sites with this spec.className").default("", "those with none"),
    option(
      "--name <name>",
      "the name of the Lease, and of the webhooks' Service and configurations (default: stagecache-operator, or stagecache-CLASS-operator)",
      parseDnsLabel,
    ),
    option("--admin-listen <host:port>", "serve /healthz, /readyz and /metrics", parseAddress),
    option("--webhook-listen <host:port>", "serve the webhooks /validate and /inject, over TLS", parseAddress),
    option(
      "--sidecar-container <json>",
      "the container that injected sidecars start from: its image, resources and env",
      parseContainer,
    ),
    option(
      "--proxy-selector <labels>",
      "selects the fleet's pods; their port named admin, else 9090, is polled for status",
    ).default("app.kubernetes.io/component=proxy"),
    option("--cluster-domain <domain>", "the cluster's DNS domain").default("cluster.local"),
    toggle("--fleet-has-geoip", "accept geographic footprints: the fleet has --geoip").default(false),
    list(
      "--deny-origins <list>",
      "the fleet's --deny-origins: Sites that name these addresses are refused, and no Link may lead there",
      defaultDenied,
    ),
    list("--allow-origin-namespaces <list>", "namespaces whose Services any Site may use as origins, or *"),
    list(
      "--allow-pod-identity-namespaces <list>",
      "namespaces whose Sites may sign with the fleet's AWS identity, or *",
    ),
    list("--allow-link-hosts <list>", "hosts from which Links are fetched, such as *.example.com"),
    toggle("--allow-host-overlap", "let a Site take a name under another namespace's wildcard").default(false),
    logLevelOption(),
  ];
  for (const each of options) command.addOption(each);
}

type Flags = Omit<OperatorOptions, "name"> & { readonly name?: string; readonly logLevel: LogLevel };

async function run({ logLevel, ...flags }: Flags): Promise<void> {
  const stopping = new AbortController();
  void stopSignal().then(() => stopping.abort());
  const { runOperator } = await import("../operator/operator.ts");
  const name = flags.name ?? (flags.className ? `stagecache-${flags.className}-operator` : "stagecache-operator");
  await runOperator({ ...flags, name }, createLog(logLevel), stopping.signal);
}

function parseContainer(text: string): object {
  const container = JSON.parse(text) as { readonly image?: unknown } | null;
  if (typeof container?.image === "string") return container;
  throw new UserError('Give a container with an image, such as {"image": "stagecache:1"}.');
}
