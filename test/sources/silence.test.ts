import { once } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { read } from "../kit/client.ts";
import { hostIndex, sources, startEdge } from "../kit/index.ts";
import { filmOrigin } from "./origins.ts";

// Alone in its file: deadlines of one length share a timer, which an earlier test would have set on the real clock.
test("by default a body may be silent for a minute, and an event stream for ever", async () => {
  const film = { bytes: Buffer.from("film"), faults: [{ after: 1, fault: "stall" as const }] };
  const events = await filmOrigin({ ...film, headers: { "content-type": "text/event-stream" }, chunked: true });
  const config = hostIndex({ events: [sources(events)], film: [sources(await filmOrigin(film))] });
  const edge = await startEdge({ config });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const open = (host) => edge.open("/", { headers: { host } });
  const [stream, cut] = [await open("events"), await open("film")];
  await Promise.all([once(stream, "readable"), once(cut, "readable")]);
  vi.advanceTimersByTime(61_000);
  expect(await read(cut)).toMatchObject({ complete: false, body: "f" });
  expect(await edge.metric("stagecache_origin_attempts_total")).toBe(1);
});
