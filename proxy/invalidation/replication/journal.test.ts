import fc from "fast-check";
import { expect, test } from "vitest";
import { retentionMs } from "../../peers/timing.ts";
import { Journal } from "./journal.ts";

const event = (name: string) => ({ type: "uri", selectors: [name], purge: false }) as const;
const tell = (from: Journal, to: Journal, now = 0) =>
  to.merge(from.positions(now), from.missing(to.positions(now), now), now);

test("an event travels on through a pod that did not take it, and arrives once", () => {
  const [a, b, c] = [new Journal("a"), new Journal("b"), new Journal("c")];
  const entry = a.append(event("x"), false, 0);
  tell(a, b);
  expect(b.lead(c.positions(0), 0)).toBe(1);
  expect(tell(b, c)).toEqual({ fresh: [entry], gap: false });
  expect(c.merge(a.positions(0), [entry], 0)).toEqual({ fresh: [], gap: false });
});

test("after any syncs, each pod has applied each event once, or has since been told of a gap", () => {
  const pod = fc.integer({ min: 0, max: 3 });
  const property = fc.property(fc.array(fc.tuple(pod, pod), { maxLength: 80, size: "max" }), (steps) => {
    const pods = ["a", "b", "c", "d"].map((id) => ({
      journal: new Journal(id, { entries: 4, bytes: Infinity }),
      applied: [] as string[],
      gapAt: -1,
    }));
    const taken = new Map<string, number>();
    const everyPair = [0, 1, 2, 3].flatMap((from) => [1, 2, 3].map((step) => [from, (from + step) % 4] as const));
    for (const [time, [from, to]] of [...steps, ...everyPair].entries()) {
      const target = pods[to]!;
      if (from === to) {
        taken.set(`event ${time}`, time);
        target.applied.push(target.journal.append(event(`event ${time}`), false, 0).invalidation.selectors[0]!);
        continue;
      }
      const { fresh, gap } = tell(pods[from]!.journal, target.journal);
      target.applied.push(...fresh.flatMap((entry) => entry.invalidation.selectors));
      if (gap) target.gapAt = time;
    }
    for (const { applied, gapAt } of pods) {
      expect(new Set(applied).size).toBe(applied.length);
      expect([...taken].filter(([name, time]) => !applied.includes(name) && gapAt < time)).toEqual([]);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 300 });
});

test("the stream of a pod that has ended is forgotten, and is no news from a peer that forgets it later", () => {
  const [ended, a, b] = [new Journal("ended", { entries: 1, bytes: Infinity }), new Journal("a"), new Journal("b")];
  for (const name of ["x", "y"]) ended.append(event(name), false, 0);
  tell(ended, a, 0);
  tell(ended, b, 1000);
  expect(a.positions(retentionMs)).toEqual([]);
  expect(tell(b, a, retentionMs)).toEqual({ fresh: [], gap: false });
  expect([a, b].flatMap((journal) => journal.positions(retentionMs + 1000))).toEqual([]);
});

test("a stream is held for a peer that is out of reach", () => {
  const [ended, a, away] = [new Journal("ended"), new Journal("a"), new Journal("away")];
  const entry = ended.append(event("x"), false, 0);
  tell(ended, a);
  a.hold(retentionMs - 1);
  expect(tell(a, away, retentionMs + 1).fresh).toEqual([entry]);
});

test("an event that a pod cannot apply is a gap to it, and to whoever learns only from it", () => {
  const [sender, old, third] = [new Journal("sender"), new Journal("old"), new Journal("third")];
  sender.append({ type: "pattern", selectors: [""], sites: ["a"], hosts: ["*"], purge: true }, false, 0);
  const later = sender.append(event("x"), false, 0);
  const { positions, entries } = sender.updateFor(old.positions(0), (type) => type !== "pattern", 0);
  expect(old.merge(positions, entries, 0)).toEqual({ fresh: [later], gap: true });
  expect(tell(old, third)).toEqual({ fresh: [later], gap: true });
});
