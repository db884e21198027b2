import { expect, test } from "vitest";
import { mayStandIn } from "./staleness.ts";

const failures = {
  "a 503": { kind: "status", status: 503 },
  "a 404": { kind: "status", status: 404 },
  "a timeout": { kind: "disconnected", status: 504 },
  detention: { kind: "detained", status: 503, serveStale: false },
  "detention that allows stale": { kind: "detained", status: 503, serveStale: true },
};

test.each([
  [{}, undefined, ["a timeout", "detention that allows stale"]],
  [{ stale: "by-leave" }, undefined, ["detention that allows stale"]],
  [{ stale: "never", ifError: 60 }, ["5xx"], []],
  [{ ifError: 60 }, undefined, ["a 503", "a timeout", "detention", "detention that allows stale"]],
  [{ ifError: 10 }, undefined, ["detention that allows stale"]],
  [{}, ["404", "504"], ["a 404", "a timeout", "detention that allows stale"]],
  [{}, [], ["detention that allows stale"]],
])("10 s stale, with the terms %j and the statuses %j, it stands in for %j", (terms, ifError, expected) => {
  const policy = ifError && { ifError };
  const expired = {
    status: 200,
    terms: { lifetime: 5, stale: "disconnected", ...terms },
    staleFor: 10,
    policy,
    maxStale: 99,
  };

  expect(Object.keys(failures).filter((name) => mayStandIn(expired, failures[name]))).toEqual(expected);
});
