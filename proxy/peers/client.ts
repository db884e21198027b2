import { Agent, type IncomingMessage, type InformationEvent, request } from "node:http";
import { noBody } from "../../http/body.ts";
import { parseAddress } from "../../io/address.ts";
import type { Cancellation } from "../../io/cancellation.ts";
import { codeOf } from "../../io/errors.ts";
import { maxMessageBytes } from "../invalidation/replication/messages.ts";
import { anyone, idField, type Keys, Signature, signatureField } from "./signature.ts";

export interface Call {
  readonly address: string;
  /** The id of the process that is thought to be there. */
  readonly recipient: string | undefined;
  readonly path: string;
  readonly message: object;
  /** Ends the call, also while its answer is being read. */
  readonly cancellation: Cancellation;
  /** If this throws, the call fails. */
  onInterim?(interim: InformationEvent, open: Open): void;
}

/** Reads the JSON that an answer's signature covers. It throws unless a peer signed that for this call. */
type Open = (payload: Buffer) => unknown;

export type Answer =
  | { readonly kind: "misaddressed"; readonly id: string }
  | { readonly kind: "answered"; readonly response: IncomingMessage; readonly open: Open };

/** Below the time for which the admin listener keeps an idle connection. */
const idleMs = 30_000;
/** An owner's answer holds a whole response head and the request's variables. */
const maxHeaderSize = 1024 * 1024;

/** Makes signed calls to peers, over connections that it keeps open. */
export class PeerClient {
  readonly #agents = new Map<string, Agent>();

  constructor(private readonly keys: () => Keys | undefined) {}

  async call(call: Call): Promise<Answer> {
    const keys = this.keys();
    if (!keys) throw new Error("this pod has no peer key");
    // Whoever is at an address learns nothing before it has shown that it has the key.
    const body = call.recipient === undefined ? noBody : Buffer.from(JSON.stringify(call.message));
    const signature = Signature.forCall(keys, call.path, call.recipient ?? anyone, body);
    const response = await this.#send(call, signature, body);

    const { statusCode: status = 0, headers } = response;
    if (status === 200 && call.recipient !== undefined && headers[signatureField]) {
      return { kind: "answered", response, open: opener(signature, response) };
    }
    const id = String(headers[idField]);
    if (status === 421 && signature.coversAnswer(status, id, headers[signatureField])) {
      response.resume();
      return { kind: "misaddressed", id };
    }
    response.destroy();
    throw new Error(refusals[status] ?? `it answered ${status}, and not as a peer does`);
  }

  /** Ends every call to an address. */
  disconnect(address: string): void {
    this.#agents.get(address)?.destroy();
    this.#agents.delete(address);
  }

  close(): void {
    for (const address of this.#agents.keys()) this.disconnect(address);
  }

  #send(call: Call, signature: Signature, body: Buffer): Promise<IncomingMessage> {
    const { address, path, cancellation } = call;
    const agent = this.#agents.get(address) ?? new Agent({ keepAlive: true, timeout: idleMs, maxFreeSockets: 64 });
    this.#agents.set(address, agent);
    const headers = { [signatureField]: signature.callSignature(), "content-length": body.length };

    return new Promise((resolve, reject) => {
      const outgoing = request({ ...parseAddress(address), method: "POST", path, headers, agent, maxHeaderSize });
      let answer: IncomingMessage | undefined;
      const abandon = (cause: unknown): void => {
        reject(cause);
        // Once the answer is complete, the socket may be on its way back to the pool, where nothing hears an error.
        if (!answer?.complete) outgoing.destroy();
      };
      outgoing.on("response", (response) => {
        answer = response;
        resolve(response);
      });
      outgoing.on("error", (error) => {
        const closedMeanwhile = !answer && outgoing.reusedSocket && /ECONNRESET|EPIPE/.test(codeOf(error) ?? "");
        const wanted = !cancellation.cancelled && this.#agents.get(address) === agent;
        if (closedMeanwhile && wanted) resolve(this.#send(call, signature, body));
        else reject(error);
      });
      outgoing.on("information", (interim) => {
        try {
          call.onInterim?.(interim, opener(signature, interim));
        } catch (error) {
          abandon(error);
        }
      });
      cancellation.onCancel(() => abandon(new Error("it did not answer in time")));
      outgoing.end(body);
    });
  }
}

/** The whole body of an answer. Its signature can be checked only then, so until then it may be anybody's. */
export function readAnswer(response: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    if (!(Number(response.headers["content-length"]) <= maxMessageBytes)) {
      throw new Error("its answer is of no length that a peer's has");
    }
    const chunks: Buffer[] = [];
    response.on("data", (chunk) => chunks.push(chunk)).on("error", reject);
    response.on("end", () => resolve(Buffer.concat(chunks)));
  });
}

function opener(signature: Signature, { statusCode = 0, headers }: IncomingMessage | InformationEvent): Open {
  return (payload) => {
    if (signature.coversAnswer(statusCode, payload, headers[signatureField])) return JSON.parse(payload.toString());
    throw new Error("its answer is not signed with the peer key");
  };
}

const refusals: Readonly<Record<number, string>> = {
  401: "it has another peer key",
  404: "it runs without --peers, or speaks another version of the peer protocol",
};
