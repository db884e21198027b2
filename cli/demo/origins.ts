import { createServer, type RequestListener } from "node:http";
import { formatAddress, listen } from "../../io/address.ts";
import type { Closers } from "../../io/closers.ts";

/** Endpoints, as `HOST:PORT`. */
export interface DemoOrigins {
  readonly site: string;
  readonly sickVideo: string;
  readonly backupVideo: string;
}

export async function startOrigins(closers: Closers): Promise<DemoOrigins> {
  const start = async (listener: RequestListener): Promise<string> => {
    const server = createServer(listener);
    const address = await listen(server, { host: "127.0.0.1", port: 0 });
    closers.add({ close: () => server.close().closeAllConnections() });
    return formatAddress(address);
  };
  return {
    site: await start(counting("Hello from the origin")),
    sickVideo: await start((_request, response) => response.writeHead(503).end("The first video origin is down.\n")),
    backupVideo: await start(counting("A video segment from the backup origin")),
  };
}

/** Numbers its answers, so that a hit can be told from a fetch by the body alone. */
function counting(text: string): RequestListener {
  let answers = 0;
  return (_request, response) => {
    response
      .setHeader("Content-Type", "text/plain")
      .setHeader("Cache-Control", "max-age=300")
      .setHeader("Server", "demo-origin");
    response.end(`${text} (answer ${++answers}).\n`);
  };
}
