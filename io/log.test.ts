import { expect, onTestFinished, test, vi } from "vitest";
import { createLog, LogLimiter } from "./log.ts";

test("a flood of one Site's lines is cut short and counted, and hides no other's", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const lines: object[] = [];
  const limiter = new LogLimiter(createLog("info", { write: (line) => lines.push(JSON.parse(line)) }));
  for (let count = 0; count < 100; count++) limiter.write("warn", { site: "a" }, "down");
  limiter.write("warn", { site: "b" }, "down");
  vi.advanceTimersByTime(1000);
  for (let count = 0; count < 100; count++) limiter.write("warn", { site: "a" }, "down");
  expect(lines.slice(9)).toMatchObject([{ site: "a" }, { site: "b" }, { site: "a", suppressed: 90 }]);
});
