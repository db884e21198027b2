import type { Socket } from "node:net";
import { Duplex } from "node:stream";
import { noBody } from "../../../http/body.ts";

const frame = { data: 0, headers: 1, reset: 3, goaway: 7, continuation: 9, ignored: 0xff };
const endStream = 1;
const code = { noError: 0, internalError: 2, cancel: 8 };
const headerBytes = 9;
const prefaceBytes = 24;

export interface FrameEvents {
  onGoaway(lastStreamId: number): void;
  /** A frame has been kept from undici, so the connection is not fit for another request. */
  onHidden(): void;
  /** Node has given the connection up, and will read nothing more from it. */
  onAbandoned(): void;
  /** The socket has closed. undici learns of it a turn later, and then drops the data that its streams still hold. */
  onClose(): void;
}

/**
 * The socket as undici is to see it. These frames from the origin (RFC 9113 §6.4, §6.8, §8.1) are changed on the way:
 *
 * - A reset with NO_ERROR or CANCEL in mid-body becomes an error. undici would report the cut body as whole.
 * - Trailers, and a reset after the response's end, do not reach the stream. At either, undici would drop the data that
 *   a paused stream still holds, and report the body as whole.
 * - A graceful GOAWAY goes to `onGoaway` alone. undici would break every response that is under way.
 *
 * @param forUploads it carries one stream at a time, which may still be sending when its response ends
 */
export function withMendedFrames(socket: Socket, forUploads: boolean, events: FrameEvents): Duplex {
  /** The streams whose response is under way, each with whether it has had data. */
  const inBody = new Map<number, boolean>();
  let lastEnded: number | undefined;
  let hiddenTrailers: number | undefined;

  const hide = (bytes: Buffer): void => {
    bytes[3] = frame.ignored;
    events.onHidden();
  };

  /** For trailers, gives an empty DATA frame that ends the stream ahead of them. */
  const follow = (bytes: Buffer, stream: number): Buffer | undefined => {
    const [type, flags = 0] = [bytes[3], bytes[4]];
    const hadData = inBody.get(stream) === true;
    if (!(flags & endStream)) {
      inBody.set(stream, hadData || type === frame.data);
      return undefined;
    }
    inBody.delete(stream);
    lastEnded = stream;
    if (type === frame.data || !hadData) return undefined;
    // On a stream that has closed, Node reads trailers only for HPACK's table. On one that still sends, they are an error.
    if (forUploads) {
      hiddenTrailers = stream;
      hide(bytes);
    }
    return Buffer.from([0, 0, 0, frame.data, endStream, ...bytes.subarray(5, headerBytes)]);
  };

  /** Changes a frame in place, and gives any that is to go before it. */
  const mend = (bytes: Buffer): Buffer | undefined => {
    const type = bytes[3];
    const stream = bytes.readUInt32BE(5);
    if (type === frame.data || type === frame.headers) return follow(bytes, stream);
    if (type === frame.reset && inBody.delete(stream)) {
      if ([code.noError, code.cancel].includes(bytes.readUInt32BE(9))) bytes.writeUInt32BE(code.internalError, 9);
    } else if (type === frame.reset && forUploads && stream === lastEnded) hide(bytes);
    else if (type === frame.continuation && stream === hiddenTrailers) hide(bytes);
    else if (type === frame.goaway && bytes.readUInt32BE(13) === code.noError) {
      bytes[3] = frame.ignored;
      events.onGoaway(bytes.readUInt32BE(9));
    }
    return undefined;
  };

  const incoming = frameReader(0, mend);
  socket.on("data", (chunk: Buffer) => {
    const bytes = incoming(chunk);
    if (bytes.length > 0 && !mended.push(bytes)) socket.pause();
  });
  // At a malformed response Node sends GOAWAY and stops reading, but tells nobody. Its streams would wait for a timeout.
  const outgoing = frameReader(prefaceBytes, (bytes) => {
    if (bytes[3] === frame.goaway && bytes.readUInt32BE(13) !== code.noError) events.onAbandoned();
    return undefined;
  });
  // undici throws from an event handler, which ends the process, if its socket closes without an error.
  const closed = (): Error => new Error("the connection closed");
  socket.on("error", () => {});
  socket.on("close", () => {
    events.onClose();
    setImmediate(() => mended.destroy(closed()));
  });

  const mended: Duplex = new Duplex({
    read: () => socket.resume(),
    write(chunk, _, done) {
      // A write that fails closes the socket.
      socket.write(chunk, () => done());
      outgoing(chunk);
    },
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

/**
 * Finds the frames in one direction of a connection. It takes each chunk, and gives the bytes that can be passed on.
 * @param skip the bytes before the first frame
 * @param visit gets the start of each frame, and gives any bytes that are to go before it
 */
function frameReader(skip: number, visit: (bytes: Buffer) => Buffer | undefined): (chunk: Buffer) => Buffer {
  let held = noBody;
  let payloadLeft = skip;
  return (chunk) => {
    const bytes = held.length === 0 ? chunk : Buffer.concat([held, chunk]);
    const parts: Buffer[] = [];
    let from = 0;
    let at = payloadLeft;
    for (; at + bytesToMend(bytes[at + 3]) <= bytes.length; at += headerBytes + bytes.readUIntBE(at, 3)) {
      const before = visit(bytes.subarray(at));
      if (!before) continue;
      parts.push(bytes.subarray(from, at), before);
      from = at;
    }
    payloadLeft = Math.max(0, at - bytes.length);
    held = bytes.subarray(at);
    const rest = bytes.subarray(from, at);
    return parts.length === 0 ? rest : Buffer.concat([...parts, rest]);
  };
}

function bytesToMend(type: number | undefined): number {
  return headerBytes + (type === frame.reset ? 4 : type === frame.goaway ? 8 : 0);
}
