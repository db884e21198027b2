import { Agent, type IncomingMessage, type RequestOptions, request } from "node:http";
import type { Address } from "../../io/address.ts";

export const host = "edge.example.test";

/** A client for one proxy's traffic and admin ports. */
export class EdgeClient {
  readonly origin = `http://${host}`;
  readonly #agent = new Agent({ keepAlive: true });

  constructor(
    readonly address: Address,
    private readonly admin: string,
    private readonly token: string,
  ) {}

  /** A client with connections of its own. */
  another(): EdgeClient {
    return new EdgeClient(this.address, this.admin, this.token);
  }

  /** Resolves with the response's head. */
  request(path: string, options: RequestOptions = {}, body?: Buffer): Promise<IncomingMessage> {
    const target = { ...this.address, path, agent: this.#agent, ...options, headers: { host, ...options.headers } };
    return new Promise((resolve, reject) =>
      request(target, resolve)
        .on("error", reject)
        // Once the response has ended, Node no longer listens for the failure of an upload's last write.
        .on("socket", (socket) => body && socket.on("error", reject))
        .end(body),
    );
  }

  async download(size: number, name: number | string): Promise<void> {
    await drain(await this.request(`/${size}/${name}`), size);
  }

  async invalidate(event: object): Promise<void> {
    const headers = { authorization: `Bearer ${this.token}` };
    const options = { method: "POST", headers, body: JSON.stringify(event) };
    const response = await fetch(`http://${this.admin}/invalidate`, options);
    const text = await response.text();
    if (response.status !== 200) throw new Error(`an invalidation was answered with ${response.status}: ${text}`);
  }

  async metric(series: string): Promise<number> {
    const lines = (await (await fetch(`http://${this.admin}/metrics`)).text()).split("\n");
    return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
  }

  closeConnections(): void {
    this.#agent.destroy();
  }
}

export async function drain(response: IncomingMessage, size: number): Promise<void> {
  let received = 0;
  for await (const chunk of response) received += chunk.length;
  if (received !== size) throw new Error(`got ${received} of ${size} bytes, with status ${response.statusCode}`);
}

export function times<Result>(count: number, work: (index: number) => Promise<Result>): Promise<Result[]> {
  return Promise.all(Array.from({ length: count }, (_, index) => work(index)));
}

/** Every fourth object is asked for twice, so that both eviction queues are at work. */
export async function flood(edge: EdgeClient, size: number, totalBytes: number, clients: number): Promise<void> {
  let next = 0;
  await times(clients, async () => {
    for (let name = next++; name * size < totalBytes; name = next++) {
      await edge.download(size, name);
      if (name % 4 === 0) await edge.download(size, name);
    }
  });
}
