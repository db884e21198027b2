import type { HeaderList } from "../../http/headers.ts";
import type { Trace, TraceStep } from "../../metadata/trace.ts";

export const debugHeader = "stagecache-debug";

// Well inside what clients and load balancers take for a whole head.
const mostTraceBytes = 12 * 1024;
const longestNote = 500;

/** The trace of a live request, which goes back to the client as `Stagecache-Trace` lines. */
export class HeaderTrace implements Trace {
  readonly #start = performance.now();
  readonly #lines: string[] = [];
  #bytes = 0;

  note(step: TraceStep, text: string): void {
    if (this.#bytes > mostTraceBytes) return;
    const shortened = text.length > longestNote ? `${text.slice(0, longestNote)}...` : text;
    const printable = shortened.replace(/[^ -~]/g, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
    const line = `+${(performance.now() - this.#start).toFixed(1)}ms ${step}: ${printable}`.trimEnd();
    this.#bytes += "Stagecache-Trace: ".length + line.length;
    this.#lines.push(this.#bytes > mostTraceBytes ? "the trace is cut here: stagecache explain shows all of it" : line);
  }

  /** Also marks the response private, so that no cache in front of us shows the trace to others. */
  addTo(headers: HeaderList): HeaderList {
    const lines = this.#lines.flatMap((line) => ["Stagecache-Trace", line]);
    return headers.add(...lines, "Cache-Control", "private", "CDN-Cache-Control", "no-store");
  }
}
