import type { z } from "zod";
import type { CompileContext } from "../../compile/context.ts";
import { choice, endpoint, flag, integer, list, object, statusList, unlessEmpty } from "../../schema/index.ts";
import { syntheticResponse } from "../../stages/schemas.ts";
import { compileSynthetic } from "../../stages/synthetic.ts";
import { destinationOf } from "../destination.ts";
import type { DetentionPolicy, Endpoint, Trigger, WhenAllDetained } from "../source.ts";

export const repeatingFailures = object(
  {
    "event-count": integer({ min: 1 }).describe("How many failures within the window it takes."),
    "time-window-millsec": integer({ min: 1 }).describe("The length of the sliding window, in milliseconds."),
    "fail-event-percent-threshold": integer({ max: 100 })
      .default(0)
      .describe("The share of the window's transactions that must have failed as well, in percent."),
  },
  {
    name: "MI.EndpointRepeatingFailures",
    aliases: { "time-window-millsec": ["time-window-millisec"] },
    envelope: true,
  },
).describe("A number and a share of failures within a window of time.");

export const detentionTrigger = object(
  {
    "trigger-type": choice(["MI.EndpointRepeatingFailures"]).optional().describe("The only type there is."),
    "trigger-value": repeatingFailures.describe("The threshold."),
  },
  { name: "MI.EndpointDetentionTrigger", envelope: true },
).describe("When failures of one kind put an endpoint in detention.");

export const errorCodeTrigger = object(
  {
    "error-codes": statusList()
      .refine((codes) => [...codes].every((code) => code >= 400), "only statuses from 400 to 599 are errors")
      .describe("The statuses that count, all towards one threshold."),
    trigger: detentionTrigger.describe("The threshold, as a share of the endpoint's responses."),
  },
  { name: "MI.HTTPErrorCodeTrigger", envelope: true },
).describe("When error statuses put an endpoint in detention.");

export const endpointDetention = object(
  {
    "connection-setup-fail-trigger": unlessEmpty(detentionTrigger).describe(
      "Counts connections that time out, are refused or reset, or fail in DNS or TLS, as a share of those begun.",
    ),
    "read-timeout-trigger": unlessEmpty(detentionTrigger).describe(
      "Counts first-byte and byte-read timeouts, as a share of the requests sent.",
    ),
    "http-error-code-trigger": unlessEmpty(errorCodeTrigger).describe("Counts error statuses."),
    "detention-seconds": integer({ min: 1, max: 2 ** 31 - 1 }).describe("How long the endpoint then gets no request."),
  },
  { name: "MI.EndpointDetention", envelope: true },
).describe("Takes an endpoint that keeps failing out of use for a while. Each pod counts for itself.");

export const fullBehavior = object(
  {
    "serve-if-stale-available": flag().default(false).describe("Whether a stale copy is served, if there is one."),
    "synthetic-response": unlessEmpty(syntheticResponse).describe(
      "The response otherwise. By default 503, with `Retry-After`.",
    ),
  },
  { name: "MI.DetentionFullBehavior", envelope: true },
).describe("What a request gets when it finds every endpoint detained.");

export const resetBehavior = object(
  {
    "reset-endpoints": list(endpoint()).default([]).describe("The endpoints to free."),
    "reset-all-endpoints": flag().default(false).describe("Whether to free them all."),
  },
  { name: "MI.DetentionResetBehavior", envelope: true },
).describe("Frees endpoints for the next request, once a request has found them all detained.");

export const sourceDetention = object(
  {
    "detention-full-behavior": fullBehavior.optional().describe("What a request then gets."),
    "detention-reset-behavior": resetBehavior.optional().describe("Which endpoints are then freed early."),
  },
  { name: "MI.SourceDetention", envelope: true },
).describe("What happens when every endpoint of every source is detained.");

export function compileDetention(value: z.output<typeof endpointDetention>, context: CompileContext): DetentionPolicy {
  const byCode = value["http-error-code-trigger"];
  const triggers = [
    ...triggerOf("connection-setup-fail", value["connection-setup-fail-trigger"]),
    ...triggerOf("read-timeout", value["read-timeout-trigger"]),
    ...triggerOf("http-error-code", byCode?.trigger, byCode?.["error-codes"]),
  ];
  if (triggers.length === 0) context.warn("with no trigger, no endpoint is ever detained");
  return { durationMs: value["detention-seconds"] * 1000, triggers };
}

function triggerOf(
  name: Trigger["name"],
  trigger: z.output<typeof detentionTrigger> | undefined,
  codes: ReadonlySet<number> = new Set(),
): Trigger[] {
  if (trigger === undefined) return [];
  const threshold = trigger["trigger-value"];
  const windowMs = threshold["time-window-millsec"];
  const key = `${name} ${windowMs} ${[...codes].sort()}`;
  return [
    {
      name,
      key,
      eventCount: threshold["event-count"],
      windowMs,
      percent: threshold["fail-event-percent-threshold"],
      codes,
    },
  ];
}

export function compileSourceDetention(
  value: z.output<typeof sourceDetention>,
  endpoints: readonly Endpoint[],
  context: CompileContext,
): WhenAllDetained {
  const full = compileFullBehavior(value["detention-full-behavior"], context.at("detention-full-behavior"));
  const reset = value["detention-reset-behavior"];
  const named = (reset?.["reset-endpoints"] ?? []).flatMap(({ host, port }, index) => {
    const matching = endpoints.filter(
      ({ scheme, authority }) => authority === destinationOf(scheme, host, port).authority,
    );
    if (matching.length === 0 && endpoints.length > 0) {
      const fix = `write it as its source does: ${[...new Set(endpoints.map(({ label }) => label))].join(", ")}`;
      context.at("detention-reset-behavior", "reset-endpoints", index).warn("no source has this endpoint", { fix });
    }
    return matching;
  });
  return { ...full, reset: reset?.["reset-all-endpoints"] ? endpoints : named };
}

export function compileFullBehavior(
  value: z.output<typeof fullBehavior> | undefined,
  context: CompileContext,
): Omit<WhenAllDetained, "reset"> {
  const synthetic = value?.["synthetic-response"];
  return {
    serveStale: value?.["serve-if-stale-available"] ?? false,
    respond: synthetic && compileSynthetic(synthetic, context.at("synthetic-response")),
  };
}
