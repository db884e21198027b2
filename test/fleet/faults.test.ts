import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import type { ProxyProcess } from "../kit/index.ts";
import { headlessService, startWorld } from "./world.ts";

// `FAULT_SEED=5 FAULT_ROUNDS=20 npx vitest run test/fleet/faults` tries other and longer stories.
const seed = Number(process.env.FAULT_SEED ?? 7);
const rounds = Number(process.env.FAULT_ROUNDS ?? 1);

type World = Awaited<ReturnType<typeof startWorld>>;
/** Strikes under writes, and heals once the last write has been answered, so that no later event hides a lost one. */
type Fault = (world: World, victim: ProxyProcess, others: ProxyProcess[]) => Promise<void>;

const untilMore = ({ score }: World, status: 200 | 202, more: number) =>
  expect.poll(() => score[status]).toBeGreaterThanOrEqual(score[status] + more);

const faults: Fault[] = [
  async function briefFreezes(world) {
    // Few objects, so that an event often overtakes the fetch that the one before it caused.
    const stopWriting = world.startWriting(world.pods, 3);
    for (let freeze = 0; freeze < 6; freeze++) {
      const victim = world.pods[world.plan(5)]!;
      await untilMore(world, 200, 3);
      victim.signal("SIGSTOP");
      await sleep(100 + world.plan(400));
      victim.signal("SIGCONT");
    }
    await stopWriting();
  },

  async function longFreezeWhileTheSenderDies(world, victim, [sender]) {
    victim.signal("SIGSTOP");
    const stopWriting = world.startWriting([sender!]);
    await sleep(300);
    await stopWriting();
    await world.kill(sender!);
    victim.signal("SIGCONT");
    await world.revive(sender!);
  },

  async function twoKillsInMidWrite(world, victim, [second]) {
    const stopWriting = world.startWriting(world.pods);
    for (const pod of [victim, second!]) {
      await sleep(world.plan(300));
      await world.kill(pod);
    }
    await untilMore(world, 202, 6);
    await stopWriting();
    await Promise.all([world.revive(victim), world.revive(second!)]);
  },
];

/** Reads until no object lags. What counts is when the reads began, and not how long a slow machine took over them. */
async function convergence(world: World) {
  const healedAt = performance.now();
  for (;;) {
    const afterMs = performance.now() - healedAt;
    const lagging = await world.lagging();
    if (lagging.length === 0 || afterMs > 5000) return { lagging, afterMs };
  }
}

test.each([
  { fleet: "an unsharded", flags: [] },
  { fleet: "a sharded", flags: ["--shard"] },
])(
  "$fleet fleet keeps its promises while pods are frozen, killed and restarted",
  { timeout: rounds * 180_000 },
  async ({ flags }) => {
    const world = await startWorld(seed, flags);
    const stopReading = world.startReading();
    let slowestMs = 0;

    for (const fault of Array.from({ length: rounds }, () => faults).flat()) {
      const first = world.plan(5);
      const [victim, ...others] = [...world.pods.slice(first), ...world.pods.slice(0, first)];
      await fault(world, victim!, others);
      const { lagging, afterMs } = await convergence(world);
      slowestMs = Math.max(slowestMs, afterMs);
      expect(world.score.violations, `during ${fault.name}`).toEqual([]);
      expect(lagging, `5 s after ${fault.name}`).toEqual([]);
    }
    await stopReading();

    const { violations, ...counts } = world.score;
    console.log(`seed ${seed}: ${JSON.stringify(counts)}; converged within ${Math.ceil(slowestMs)} ms of healing`);
    expect(violations).toEqual([]);
    expect(counts.hits, "a fleet that cached nothing would prove nothing").toBeGreaterThan(counts.reads / 4);
  },
);

// Only Linux has all of 127.0.0.0/8 without being set up for it.
test.runIf(process.platform === "linux")(
  "a listed pod holds no 200 back until it starts, and from then on none is given without it",
  { timeout: 180_000 },
  async () => {
    const world = await startWorld(seed, [], headlessService);
    const [...five] = world.pods;
    const stopReading = world.startReading(five);
    let stopWriting = world.startWriting(five, 3);
    await untilMore(world, 200, 10);

    const late = await world.startSixth();
    const stopReadingLate = world.startReading([late]);
    await untilMore(world, 200, 10);
    await stopWriting();

    // It now refuses connections as it did before it first ran, but it has a disk full of responses.
    await world.kill(late);
    const confirmed = world.score[200];
    stopWriting = world.startWriting(five);
    await untilMore(world, 202, 10);
    await stopWriting();
    expect(world.score[200]).toBe(confirmed);

    await world.revive(late);
    expect((await convergence(world)).lagging).toEqual([]);
    await Promise.all([stopReading(), stopReadingLate()]);
    expect(world.score.violations).toEqual([]);
  },
);
