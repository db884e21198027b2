// Loaded into the proxy of a soak. On the port in its URL, it says what is still alive after a full collection.
import { createHook } from "node:async_hooks";
import { createServer } from "node:http";
import { setTimeout as pause } from "node:timers/promises";

// Node's own list of resources leaves out the timers that do not keep the process alive.
const timers = new Set();
createHook({
  init: (id, type) => type === "Timeout" && timers.add(id),
  destroy: (id) => timers.delete(id),
}).enable();

createServer(async (_, response) => {
  globalThis.gc();
  await pause(100);
  globalThis.gc();
  response.end(JSON.stringify({ ...process.memoryUsage(), timers: timers.size }));
})
  .listen(Number(new URL(import.meta.url).searchParams.get("port")), "127.0.0.1")
  .unref();
