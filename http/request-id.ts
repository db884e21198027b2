import { randomUUID } from "node:crypto";
import type { HeaderList } from "./headers.ts";

/** The `X-Request-Id` that a client or a load balancer sent, if it is safe to repeat in a log or a page; else a new one. */
export function requestIdOf(headers: HeaderList): string {
  const sent = headers.get("x-request-id");
  return sent !== undefined && /^[\w.:=+/|@-]{1,200}$/.test(sent) ? sent : randomUUID();
}
