import { LRUCache } from "lru-cache";
import { type DestinationStream, type Logger, pino } from "pino";

export type LogLevel = "debug" | "info" | "warn" | "error";
export type Log = Pick<Logger, LogLevel>;

/** Logs to standard error: JSON lines, or lines for a person when that is a terminal. */
export function createLog(level: LogLevel, destination: DestinationStream = standardError()): Log {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters }, destination);
}

const burst = 10;
const spacingMs = 1000;

/**
 * For lines that traffic can provoke at will. Each message of each Site is written ten times at once, and then once a
 * second. The next line that is written says in `suppressed` how many were left out.
 */
export class LogLimiter {
  readonly #recent = new LRUCache<string, { paidUntil: number; suppressed: number }>({ max: 1000 });

  constructor(private readonly log: Log) {}

  write(level: LogLevel, fields: { readonly [name: string]: unknown }, message: string): void {
    const key = `${fields.site} ${message}`;
    const now = performance.now();
    const { paidUntil, suppressed } = this.#recent.get(key) ?? { paidUntil: now, suppressed: 0 };
    if (paidUntil - now > (burst - 1) * spacingMs) {
      this.#recent.set(key, { paidUntil, suppressed: suppressed + 1 });
      return;
    }
    this.#recent.set(key, { paidUntil: Math.max(now, paidUntil) + spacingMs, suppressed: 0 });
    this.log[level](suppressed === 0 ? fields : { ...fields, suppressed }, message);
  }
}

function standardError(): DestinationStream {
  return process.stderr.isTTY ? { write: (line) => process.stderr.write(forPeople(line)) } : process.stderr;
}

function forPeople(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as { time: string; level: string; msg: string };
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  // Escaped like the fields, so that no text of a user's can steer the terminal.
  return `${time.slice(11, 19)} ${level.padEnd(5)} ${JSON.stringify(msg).slice(1, -1)}${details.join("")}\n`;
}
