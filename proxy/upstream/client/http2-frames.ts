import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { noBody } from "../../../http/body.ts";

const frame = { data: 0, headers: 1, reset: 3, goaway: 7, ignored: 0xff };
const endStream = 1;
const code = { noError: 0, internalError: 2, cancel: 8 };
const headerBytes = 9;

/**
 * The socket as undici is to see it. Two frames from the origin (RFC 9113 §6.4, §6.8) are changed on the way:
 *
 * - A reset with NO_ERROR or CANCEL in mid-body becomes an error. undici would report the cut body as whole.
 * - A graceful GOAWAY goes to `onGoaway` alone. undici would break every response that is under way.
 */
export function withMendedFrames(socket: Socket, onGoaway: (lastStreamId: number) => void): Duplex {
  const inBody = new Set<number>();
  let held = noBody;
  let payloadLeft = 0;

  const mend = (bytes: Buffer): void => {
    const [type, flags = 0] = [bytes[3], bytes[4]];
    const stream = bytes.readUInt32BE(5);
    if (type === frame.data || type === frame.headers) {
      if (flags & endStream) inBody.delete(stream);
      else inBody.add(stream);
    } else if (type === frame.reset && inBody.delete(stream)) {
      if ([code.noError, code.cancel].includes(bytes.readUInt32BE(9))) bytes.writeUInt32BE(code.internalError, 9);
    } else if (type === frame.goaway && bytes.readUInt32BE(13) === code.noError) {
      bytes[3] = frame.ignored;
      onGoaway(bytes.readUInt32BE(9));
    }
  };

  socket.on("data", (chunk: Buffer) => {
    const bytes = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    let at = payloadLeft;
    for (; at + bytesToMend(bytes[at + 3]) <= bytes.length; at += headerBytes + bytes.readUIntBE(at, 3)) {
      mend(bytes.subarray(at));
    }
    payloadLeft = Math.max(0, at - bytes.length);
    held = bytes.subarray(at);
    if (at > 0 && !mended.push(bytes.subarray(0, at))) socket.pause();
  });
  // undici throws from an event handler, which ends the process, if its socket closes without an error.
  const closed = (): Error => new Error("the connection closed");
  socket.on("error", () => {}).on("close", () => mended.destroy(closed()));

  const mended: Duplex = new Duplex({
    read: () => socket.resume(),
    write: (chunk, _, done) => socket.write(chunk, done),
    destroy(error, done) {
      socket.destroy();
      done(error ?? closed());
    },
  });
  const asSocket = { alpnProtocol: "h2", ref: () => socket.ref(), unref: () => socket.unref() };
  return Object.assign(
    mended.on("error", () => {}),
    asSocket,
  );
}

function bytesToMend(type: number | undefined): number {
  return headerBytes + (type === frame.reset ? 4 : type === frame.goaway ? 8 : 0);
}
