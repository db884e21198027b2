import type { V1Status } from "@kubernetes/client-node";

/** So that one wrong header cannot stop all updates for good. */
const longestRetryAfterMs = 600_000;

/** A failure that the API server reports, in a response or within a watch. */
export class ApiError extends Error {
  readonly status: number;
  /** Such as `ResourceVersionTooLarge`. */
  readonly causes: readonly string[];
  /** How long the server asks us to wait; 0 when it does not say. */
  readonly retryAfterMs: number;

  constructor({ code = 500, message, details }: V1Status, retryAfter?: string) {
    super(message || `the API server answered ${code}`);
    this.status = code;
    this.causes = details?.causes?.flatMap(({ reason }) => reason ?? []) ?? [];
    const waitMs = parseRetryAfter(retryAfter ?? `${details?.retryAfterSeconds ?? 0}`);
    this.retryAfterMs = waitMs > 0 ? Math.min(waitMs, longestRetryAfterMs) : 0;
  }

  /** The body is a Status, unless a load balancer has answered. */
  static fromResponse(code: number, body: string, retryAfter: string | undefined): ApiError {
    try {
      return new ApiError({ ...(JSON.parse(body) as V1Status), code }, retryAfter);
    } catch {
      return new ApiError({ code, message: body.slice(0, 200).trim() }, retryAfter);
    }
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** The least time to wait after this failure. */
export function retryAfterMs(error: unknown): number {
  return error instanceof ApiError ? error.retryAfterMs : 0;
}

function parseRetryAfter(value: string): number {
  return /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
}
