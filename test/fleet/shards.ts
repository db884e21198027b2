import type { Edge } from "../kit/index.ts";
import { paths } from "./fleet.ts";

export const flags = ["--shard"];
export const lasting = { "cache-control": "max-age=600" };
export const fetches = (pod: Pick<Edge, "get" | "metric">, result: string) =>
  pod.metric("stagecache_shard_fetches_total", { result });

/** A path that this pod asks a peer for. It has been fetched once, with the header `x-probe`. */
export async function pathOwnedElsewhere(pod: Pick<Edge, "get" | "metric">) {
  for (const path of paths(100)) {
    const before = await fetches(pod, "peer");
    await pod.get(path, { headers: { "x-probe": "1" } });
    if ((await fetches(pod, "peer")) > before) return path;
  }
  throw new Error("the pod owns every object");
}
