import { expect, test } from "vitest";
import { deletionOf, TriggerRecords } from "./records.ts";

const record = (id, more = {}) => {
  const times = { created: 0, modified: 0 };
  return {
    id: String(id),
    caller: "ada",
    runner: "pod",
    version: 1,
    status: "complete",
    ...times,
    trigger: { type: "purge" },
    errors: [],
    done: 0,
    ...more,
  };
};

test("a caller's oldest finished triggers make room for its new ones, and nobody else's do", () => {
  const records = new TriggerRecords();
  records.put(record("running", { status: "active" }), 0);
  records.put(record("other", { caller: "bob" }), 0);

  for (let id = 0; id < 1005; id++) records.put(record(id), 0);

  expect(records.of("ada", 0)).toHaveLength(1000);
  expect(records.of("ada", 0).slice(0, 2)).toMatchObject([{ id: "running" }, { id: "6" }]);
  expect(records.of("bob", 0)).toHaveLength(1);
});

test("large triggers are bounded by their size", () => {
  const records = new TriggerRecords();

  for (let id = 0; id < 40; id++) records.put(record(id, { trigger: { type: "x".repeat(2 ** 20) } }), 0);

  expect(records.of("ada", 0)).toHaveLength(31);
});

test("an earlier version replaces nothing, and a deleted trigger does not come back", () => {
  const records = new TriggerRecords();
  records.put(record(1, { version: 2 }), 0);
  records.put(record(1, { status: "active" }), 0);
  records.put(deletionOf(record(2), 0), 0);
  records.put(record(2, { version: 9 }), 0);

  expect(records.of("ada", 0).map(({ status }) => status)).toEqual(["complete", "deleted"]);
});
