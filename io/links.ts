import type { Dispatcher } from "undici";
import { formatBytes, limits } from "../metadata/documents/limits.ts";
import type { Linked, LinkFetcher } from "../metadata/documents/links.ts";
import type { AddressGuard } from "./dns/guard.ts";
import { codeOf, messageOf } from "./errors.ts";

const maxRedirects = 5;
const redirects = new Set([301, 302, 303, 307, 308]);

/** Fetches Links from the hosts and addresses that are allowed. Each redirect is checked anew. */
export function linkFetcher(guard: AddressGuard, allowsHost: (host: string) => boolean = () => true): LinkFetcher {
  return async (first, signal) => {
    const { httpRequest } = await import("./http-client.ts");
    let url = first;
    for (let followed = 0; followed <= maxRedirects; followed++) {
      if (!allowsHost(url.hostname)) throw new Error(`Links to ${url.hostname} are not allowed`);
      // Only the addresses that the guard passed are dialled: the name is not looked up again.
      const addresses = await guard.resolve(url.hostname.replace(/^\[|\]$/g, ""));
      const request = { headers: { accept: "application/cdni, application/json" }, addresses, signal };
      const result = await httpRequest(url, request, (response) => read(response, url)).catch((error) => {
        throw new Error(messageOf(error) || codeOf(error));
      });
      if (!(result instanceof URL)) return result;
      url = result;
    }
    throw new Error(`it redirects more often than the limit of ${maxRedirects}`);
  };
}

function redirectOf(from: URL, location: string): URL {
  const to = new URL(location, from);
  if (to.protocol === "https:" || to.protocol === from.protocol) return to;
  throw new Error(`it redirects from ${from.protocol} to ${to.protocol}`);
}

/** The document, or where a redirect leads. */
async function read({ statusCode, headers, body }: Dispatcher.ResponseData, url: URL): Promise<Linked | URL> {
  if (redirects.has(statusCode) && typeof headers.location === "string") return redirectOf(url, headers.location);
  if (statusCode !== 200) throw new Error(`the answer was ${statusCode}`);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > limits.linkBytes) throw new Error(`it is over the limit of ${formatBytes(limits.linkBytes)}`);
    chunks.push(chunk);
  }
  const type = /;\s*ptype="?([\w.-]+)/i.exec(String(headers["content-type"]))?.[1];
  return { content: Buffer.concat(chunks), type, url };
}
