import type { Name } from "./contenders.ts";
import type { Load } from "./loads.ts";
import { median, type Sample } from "./measure.ts";

export interface Result {
  readonly load: Load;
  /** A sample for each round. */
  readonly samples: ReadonlyMap<Name, readonly Sample[]>;
}

/** A figure of which less is better. */
export interface Figure {
  readonly title: string;
  readonly value: number;
  readonly unit: string;
  readonly goal?: number | undefined;
}

export function medianOf(samples: readonly Sample[], figure: keyof Sample): number {
  return median(samples.map((sample) => sample[figure]));
}

/** Taken within each round, so that a slow spell of the machine cancels out. */
function ratioTo(peer: Name | undefined, { samples }: Result): number {
  const theirs = (peer && samples.get(peer)) ?? [];
  const ours = samples.get("stagecache") ?? [];
  return median(ours.map((sample, round) => sample.cpuMicroseconds / (theirs[round]?.cpuMicroseconds ?? NaN)));
}

export function figureOf(result: Result): Figure {
  const { title, goal, peers } = result.load;
  return { title, goal, value: ratioTo(peers[0], result), unit: `× ${peers[0]}` };
}

export function goalsTable(figures: readonly Figure[]): string {
  const rows = figures.map(({ title, value, unit, goal }) => {
    const shown = value.toFixed(unit.startsWith("×") ? 2 : 0);
    const verdict = goal === undefined ? ["", ""] : [String(goal), Number(shown) <= goal ? "met" : "missed"];
    return [title, `${shown} ${unit}`, ...verdict];
  });
  return markdown(["load", "measured", "goal", ""], rows);
}

export function detailsTable(results: readonly Result[]): string {
  const rows = results.flatMap((result) =>
    [...result.samples].map(([name, own], index) => [
      index === 0 ? result.load.title : "",
      name,
      medianOf(own, "cpuMicroseconds").toFixed(1),
      name === "stagecache" ? "" : ratioTo(name, result).toFixed(2),
      Math.round(medianOf(own, "perSecond")).toLocaleString("en"),
      result.load.traffic.http2 ? "" : medianOf(own, "p99Ms").toFixed(1),
      medianOf(own, "residentMebibytes").toFixed(0),
      name === "node:http2" ? "" : `${(medianOf(own, "hitRatio") * 100).toFixed(1)}%`,
    ]),
  );
  return markdown(["load", "server", "CPU µs", "stagecache ÷ this", "requests/s", "p99 ms", "RSS MiB", "hits"], rows);
}

function markdown(head: string[], rows: string[][]): string {
  const rule = head.map((_, column) => (column < 2 ? "---" : "--:"));
  return [head, rule, ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
