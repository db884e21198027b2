import type { z } from "zod";
import type { CompileContext } from "../../compile/context.ts";
import { flag, integer, object, unlessEmpty } from "../../schema/index.ts";
import { compileSetVariable, setVariableSchema } from "../../types/set-variable.ts";
import type { Actions, Failover, Resume, Timeouts } from "../source.ts";

export const unlimited = Number.POSITIVE_INFINITY;

/** No timer can be set for longer. */
export const milliseconds = integer({ min: 1, max: 2 ** 31 - 1 });

export const errorState = unlessEmpty(setVariableSchema).describe(
  "A variable to set when this failure occurs, for the rules of later stages to read.",
);

export const connectionRetries = object(
  {
    "max-retries-per-source": integer()
      .optional()
      .describe("The most retries that this kind of failure may cause, over all endpoints of the source."),
    "retries-per-endpoint": integer()
      .default(0)
      .describe("How often the same endpoint is tried again before the source's next one is."),
  },
  { name: "MI.SourceConnectionRetries", envelope: true },
).describe("How often to retry. Every attempt on a source after the first is a retry.");

const actionFields = {
  retries: connectionRetries.optional().describe("Retries on this source. Without it, the next source is tried."),
  "error-state": errorState,
};

export const timeoutActions = object(actionFields, { name: "MI.SourceTimeoutActions", envelope: true }).describe(
  "What to do after a timeout.",
);

export const byteReadTimeoutActions = object(
  {
    ...actionFields,
    "resume-from-last-byte": flag()
      .default(false)
      .describe("Whether a retry on the same endpoint asks for only the rest of the body."),
  },
  { name: "MI.SourceByteReadTimeoutActions", envelope: true },
).describe("What to do when a body stalls.");

const defaults = { connect: 5000, firstByte: 60_000, keepAlive: 30_000 };

export const connectionControl = object(
  {
    "connection-setup-timeout-ms": milliseconds
      .optional()
      .describe(`The time for DNS, TCP and TLS together. ${defaults.connect} by default.`),
    "connection-setup-timeout-ms-actions": unlessEmpty(timeoutActions).describe(
      "What to do when that time passes, when a connection is refused or reset, and when DNS or TLS fails.",
    ),
    "first-byte-read-timeout-ms": milliseconds
      .optional()
      .describe(`The time from the end of the request to the head of the response. ${defaults.firstByte} by default.`),
    "first-byte-read-timeout-ms-actions": unlessEmpty(timeoutActions).describe("What to do when that time passes."),
    "byte-read-timeout-ms": milliseconds
      .optional()
      .describe("The longest silence within a body. By default 60000, and none for an event stream."),
    "byte-read-timeout-ms-actions": unlessEmpty(byteReadTimeoutActions).describe("What to do when that time passes."),
    "connection-keep-alive-time-ms": milliseconds
      .optional()
      .describe(`How long an idle connection stays open. ${defaults.keepAlive} by default.`),
    "max-connection-retries-per-source": integer()
      .optional()
      .describe("The most retries on this source for all timeouts and connection errors together."),
    "resume-from-last-byte-of-previous-source": flag()
      .default(false)
      .describe("Whether this source is asked for only the rest of a body that another source began."),
    "resume-from-last-byte-of-previous-endpoint": flag()
      .default(false)
      .describe("Whether an endpoint is asked for only the rest of a body that another endpoint of this source began."),
  },
  { name: "MI.SourceConnectionControl", envelope: true },
).describe("Timeouts, retries and resumption for one source.");

type ConnectionControl = z.output<typeof connectionControl>;
type TimeoutName = "connection-setup-timeout-ms" | "first-byte-read-timeout-ms" | "byte-read-timeout-ms";

interface CompiledControl {
  readonly timeouts: Timeouts;
  readonly resume: Resume;
  readonly failover: Omit<Failover, "codes" | "maxReforwards">;
}

/** What a plain `timeout-ms` stands for. */
export function controlFor(timeoutMs: number | undefined): ConnectionControl {
  return {
    "connection-setup-timeout-ms": timeoutMs,
    "first-byte-read-timeout-ms": timeoutMs,
    "byte-read-timeout-ms": timeoutMs,
    "resume-from-last-byte-of-previous-source": false,
    "resume-from-last-byte-of-previous-endpoint": false,
  };
}

export function compileConnectionControl(control: ConnectionControl, context: CompileContext): CompiledControl {
  const setup = actionsOf(control, "connection-setup-timeout-ms", context);
  const firstByte = actionsOf(control, "first-byte-read-timeout-ms", context);
  const byteRead = actionsOf(control, "byte-read-timeout-ms", context);
  // Only `retries` changes the order of attempts. An `error-state` alone leaves it as it is with no actions.
  const connectionError = setup?.retries
    ? setup
    : { retries: { perEndpoint: 0, perSource: unlimited }, setErrorState: setup?.setErrorState };
  return {
    timeouts: {
      connect: control["connection-setup-timeout-ms"] ?? defaults.connect,
      firstByte: control["first-byte-read-timeout-ms"] ?? defaults.firstByte,
      byteRead: control["byte-read-timeout-ms"],
      keepAlive: control["connection-keep-alive-time-ms"] ?? defaults.keepAlive,
    },
    resume: {
      sameEndpoint: control["byte-read-timeout-ms-actions"]?.["resume-from-last-byte"] ?? false,
      previousEndpoint: control["resume-from-last-byte-of-previous-endpoint"],
      previousSource: control["resume-from-last-byte-of-previous-source"],
    },
    failover: {
      connectTimeout: setup ?? nextSource(),
      connectionError,
      firstByteTimeout: firstByte ?? nextSource(),
      byteReadTimeout: byteRead ?? nextSource(),
      brokenBody: byteRead?.retries && !setup?.retries ? byteRead : connectionError,
      maxConnectionRetries: control["max-connection-retries-per-source"] ?? unlimited,
    },
  };
}

export function nextSource(): Actions {
  return { retries: undefined, setErrorState: undefined };
}

function actionsOf(control: ConnectionControl, timeout: TimeoutName, context: CompileContext): Actions | undefined {
  const name = `${timeout}-actions` as const;
  const actions = control[name];
  if (actions === undefined) return undefined;
  if (control[timeout] === undefined) {
    context.at(name).error("these actions have no timeout to act on", { fix: `set ${timeout} too` });
  }
  return compileActions(actions, context.at(name));
}

export function compileActions(actions: z.output<typeof timeoutActions>, context: CompileContext): Actions {
  const { retries, "error-state": state } = actions;
  return {
    retries: retries && {
      perEndpoint: retries["retries-per-endpoint"],
      perSource: retries["max-retries-per-source"] ?? unlimited,
    },
    setErrorState: state && compileSetVariable(state, context.at("error-state"), "sources"),
  };
}
