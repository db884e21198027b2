import fc from "fast-check";
import { expect, test } from "vitest";
import { compiledSources } from "../../test/sources/compiled.ts";
import type { Failure } from "./failure.ts";
import { type FailedStep, maxAttempts, nextStep } from "./planner.ts";

const failureOf = (cause) =>
  (typeof cause === "number"
    ? { kind: "http-error", status: cause, detail: "" }
    : { kind: cause, detail: "" }) as Failure;

/** Plays out a request whose nth attempt fails by `causeOf(n)`, while the endpoints `detainedAt(n)` are detained. */
function play(values, causeOf, detainedAt = (_attempt): string[] => [], turn = 0) {
  const { sources } = compiledSources({ sources: values });
  const failed: FailedStep[] = [];
  const conditions = {
    isDetained: (_, { label }) => detainedAt(failed.length).includes(label),
    isFull: () => false,
    turnOf: () => turn,
  };
  for (let step = nextStep(sources, failed, conditions); step; step = nextStep(sources, failed, conditions)) {
    failed.push({ ...step, failure: failureOf(causeOf(failed.length)) });
    if (failed.length > 1000) throw new Error("the plan does not end");
  }
  return failed.map((step) => ({ ...step, index: sources.indexOf(step.source), label: step.endpoint.label }));
}

const firstByte = (retries, more = {}) => ({
  "connection-control": { "first-byte-read-timeout-ms": 1, "first-byte-read-timeout-ms-actions": { retries }, ...more },
});

const errorState = { "error-state": { "variable-name": "failed", "variable-value": "yes" } };
const onlyErrorState = {
  "connection-control": { "connection-setup-timeout-ms": 1, "connection-setup-timeout-ms-actions": errorState },
};

test.each([
  ["an error-state alone leaves a refusal's order", onlyErrorState, "refused", "a b c"],
  ["and a broken body's", onlyErrorState, "broken-body", "a b c"],
  ["and a timeout's", onlyErrorState, "connect-timeout", "a c b"],
  ["a timeout goes to the next source, and comes back for the rest", {}, "first-byte-timeout", "a c b"],
  ["a refusal tries the other endpoints first", {}, "refused", "a b c"],
  ["so does a reset", {}, "reset", "a b c"],
  ["a failover code goes to the next source", { "failover-errors": ["5xx"] }, 503, "a c b"],
  ["retries for each endpoint", firstByte({ "retries-per-endpoint": 1 }), "first-byte-timeout", "a a b b c"],
  ["capped", firstByte({ "retries-per-endpoint": 1, "max-retries-per-source": 2 }), "first-byte-timeout", "a a b c"],
  ["a cap of 0 holds to the end", firstByte({ "max-retries-per-source": 0 }), "first-byte-timeout", "a c"],
  [
    "the source's cap",
    firstByte({ "retries-per-endpoint": 5 }, { "max-connection-retries-per-source": 1 }),
    "first-byte-timeout",
    "a a c",
  ],
])("%s", (_, settings, cause, expected) => {
  const steps = play([{ endpoints: ["a", "b"], ...settings }, { endpoints: ["c"] }], () => cause);
  expect(steps.map(({ label }) => label).join(" ")).toBe(expected);
});

test.each([2, 40])("the limit on attempts keeps none of %i sources from its first", (count) => {
  const values = Array.from({ length: count }, (_, at) => ({
    endpoints: ["a", "b", "c"].map((name) => name + at),
    ...firstByte({ "retries-per-endpoint": 10 }),
  }));
  const steps = play(values, () => "first-byte-timeout");
  expect([new Set(steps.map(({ index }) => index)).size, steps.length]).toEqual([count, Math.max(32, count)]);
});

const timeouts = {
  "connection-setup-timeout-ms": ["connect-timeout", "refused", "dns-error", "reset"],
  "first-byte-read-timeout-ms": ["first-byte-timeout"],
  "byte-read-timeout-ms": ["byte-read-timeout"],
};
const statuses = [404, 503];
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const budget = maybe(fc.record({ perEndpoint: fc.oneof(fc.nat(3), fc.constant(50)), perSource: maybe(fc.nat(4)) }));
const anySource = fc.record({
  size: fc.integer({ min: 1, max: 4 }),
  byTimeout: fc.tuple(budget, budget, budget),
  byStatus: fc.tuple(budget, budget),
  maxRetries: maybe(fc.nat(5)),
  maxReforwards: maybe(fc.nat(5)),
});

function written({ size, byTimeout, byStatus, maxRetries, maxReforwards }, index) {
  const control = Object.keys(timeouts).flatMap((name, at) => {
    const retries = {
      "retries-per-endpoint": byTimeout[at]?.perEndpoint,
      "max-retries-per-source": byTimeout[at]?.perSource,
    };
    return [[name, 1], ...(byTimeout[at] ? [[`${name}-actions`, { retries }]] : [])];
  });
  const actions = statuses.map((status, at) => ({
    "http-codes": [status],
    reforwards: {
      "reforwards-per-endpoint": byStatus[at]?.perEndpoint,
      "max-reforwards-per-source": byStatus[at]?.perSource,
    },
  }));
  return {
    endpoints: Array.from({ length: size }, (_, at) => `s${index}e${at}`),
    "connection-control": { ...Object.fromEntries(control), "max-connection-retries-per-source": maxRetries },
    "http-code-failover": { "http-code-failover-actions": actions, "max-reforwards-per-source": maxReforwards },
  };
}

/** Judges the attempts on one source by its settings as they were drawn, not as they were compiled. */
function expectWithinBudgets(drawn, steps) {
  const retries = steps.slice(1).map((step, at) => {
    const { failure, label } = steps[at];
    return { cause: failure.status ?? failure.kind, again: step.label === label ? label : undefined };
  });
  const count = (causes, also = (_) => true) => retries.filter((one) => causes.includes(one.cause) && also(one)).length;
  expect(count(Object.values(timeouts).flat())).toBeLessThanOrEqual(drawn.maxRetries ?? maxAttempts);
  expect(count(statuses)).toBeLessThanOrEqual(drawn.maxReforwards ?? maxAttempts);
  const classes = [...Object.values(timeouts), ...statuses.map((status) => [status])];
  for (const [at, limits] of [...drawn.byTimeout, ...drawn.byStatus].entries()) {
    expect(count(classes[at])).toBeLessThanOrEqual(limits?.perSource ?? maxAttempts);
    const repeats = steps.map(({ label }) => count(classes[at], (one) => one.again === label));
    expect(Math.max(0, ...repeats)).toBeLessThanOrEqual(limits?.perEndpoint ?? 0);
  }
}

const label = fc.tuple(fc.nat(2), fc.nat(3)).map(([source, endpoint]) => `s${source}e${endpoint}`);
const scenario = fc.record({
  drawn: fc.array(anySource, { minLength: 1, maxLength: 3 }),
  causes: fc.array(fc.constantFrom(...Object.values(timeouts).flat(), ...statuses), { minLength: 1, maxLength: 8 }),
  detained: fc.array(fc.array(label, { maxLength: 4 }), { minLength: 1, maxLength: 4 }),
  turn: fc.nat(10),
});

test("no budget is exceeded, no detained endpoint is tried, and every plan ends", () => {
  const property = fc.property(scenario, ({ drawn, causes, detained, turn }) => {
    const detainedAt = (attempt) => detained[attempt % detained.length]!;
    const steps = play(drawn.map(written), (attempt) => causes[attempt % causes.length], detainedAt, turn);
    expect(steps.length).toBeLessThanOrEqual(32);
    expect(steps.filter((step, attempt) => detainedAt(attempt).includes(step.label))).toEqual([]);
    for (const [index, source] of drawn.entries()) {
      expectWithinBudgets(
        source,
        steps.filter((step) => step.index === index),
      );
    }
    // An endpoint that has been left is not come back to.
    const visits = steps.map(({ label }) => label).filter((one, at, all) => one !== all[at - 1]);
    expect(visits).toEqual([...new Set(visits)]);
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});

test("with no limit set, every endpoint that is not detained gets an attempt", () => {
  const property = fc.property(scenario, ({ drawn, causes, detained: [detained], turn }) => {
    const values = drawn.map(written).map(({ endpoints }) => ({ endpoints, "failover-errors": statuses }));
    const steps = play(
      values,
      (attempt) => causes[attempt % causes.length],
      () => detained!,
      turn,
    );
    const free = values.flatMap(({ endpoints }) => endpoints).filter((one) => !detained!.includes(one));
    expect(steps.map(({ label }) => label).sort()).toEqual(free);
  });
  fc.assert(property, { seed: 6, numRuns: 200 });
});
