// What the commands that call a proxy's admin API share.
import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import { reasonPhrase } from "../http/registry.ts";
import { codeOf, messageOf, UserError } from "../io/errors.ts";
import { option } from "./options.ts";

export interface AdminFlags {
  /** Ends in a slash. */
  readonly admin: URL;
  readonly token?: string;
  readonly tokenFile?: string;
}

export interface AdminResponse {
  readonly status: number;
  readonly location: string | undefined;
  readonly body: Buffer;
}

const timeoutMs = 15_000;
/** A sitemap may have 50 MiB. */
const mostBytes = 64 * 2 ** 20;

const failures: Readonly<Record<string, string>> = {
  ECONNREFUSED: "nothing listens there; --admin names a proxy's admin listener",
  UND_ERR_INVALID_ARG: "the token holds a character that no token does",
};

export function addAdminOptions(command: Command): Command {
  const local = "127.0.0.1:9090";
  return command
    .addOption(option("--admin <URL>", "the admin listener of any pod", parseAdmin).default(parseAdmin(local), local))
    .addOption(option("--token <TOKEN>", "the bearer token"))
    .addOption(option("--token-file <FILE>", "without --token, take the first token of this file"));
}

/** Takes `HOST:PORT`, the listener's URL, or that of one of its resources. */
function parseAdmin(written: string): URL {
  const absolute = written.includes("://") ? written : `http://${written}`;
  if (!/^https?:/i.test(absolute) || !URL.canParse(absolute)) throw new UserError("Give HOST:PORT or an HTTP URL.");
  const url = new URL(absolute);
  url.pathname = url.pathname.replace(/(?:\/invalidate|\/triggers)?\/?$/, "/");
  return url;
}

export class AdminApi {
  private constructor(
    private readonly base: URL,
    private readonly token: string,
  ) {}

  static async open({ admin, token, tokenFile }: AdminFlags): Promise<AdminApi> {
    if (token) return new AdminApi(admin, token.trim());
    if (!tokenFile) throw new UserError("give a token: --token-file FILE, or the variable STAGECACHE_TOKEN");
    const { tokenLines } = await import("../proxy/invalidation/api/tokens.ts");
    const lines = await readFile(tokenFile)
      .then(tokenLines)
      .catch((error) => {
        throw new UserError(`cannot read ${tokenFile}: ${messageOf(error)}`);
      });
    if (lines[0] === undefined) throw new UserError(`${tokenFile} holds no token`);
    return new AdminApi(admin, lines[0].token);
  }

  /** @param what names the request in an error, such as "the event" */
  async send(what: string, method: "GET" | "POST" | "DELETE", path: string, json?: object): Promise<AdminResponse> {
    const { httpRequest } = await import("../io/http-client.ts");
    const url = new URL(path, this.base);
    const headers = { authorization: `Bearer ${this.token}`, ...(json && { "content-type": "application/json" }) };
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      return await httpRequest(url, { method, headers, body: JSON.stringify(json), signal }, async (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        for await (const chunk of response.body) {
          size += chunk.length;
          if (size > mostBytes) throw new Error("the answer is larger than 64 MiB");
          chunks.push(chunk);
        }
        return {
          status: response.statusCode,
          location: response.headers.location?.toString(),
          body: Buffer.concat(chunks),
        };
      });
    } catch (error) {
      const cause = signal.aborted
        ? `no answer within ${timeoutMs / 1000} s`
        : (failures[codeOf(error) ?? ""] ?? messageOf(error));
      throw new UserError(`cannot send ${what} to ${url.host}: ${cause}`);
    }
  }

  /** The error for an answer other than the one expected. */
  refusal(response: AdminResponse): UserError {
    const cause = jsonOf<{ detail: string }>(response).detail ?? "this is not the admin listener of a stagecache proxy";
    return new UserError(`${this.base.host} answered ${response.status} ${reasonPhrase(response.status)}: ${cause}`);
  }
}

export function jsonOf<Value>({ body }: AdminResponse): Partial<Value> {
  try {
    return JSON.parse(body.toString()) ?? {};
  } catch {
    return {};
  }
}
