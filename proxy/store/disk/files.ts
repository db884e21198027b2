import { once } from "node:events";
import type { Stats } from "node:fs";
import { type FileHandle, mkdir, open, readdir, realpath, stat, unlink } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { codeOf, UserError } from "../../../io/errors.ts";
import type { DiskHealth } from "./health.ts";

const namePattern = /^stagecache-(\d{12})\.(?:heads|bodies)$/;
/** Less than a process takes to start, and more than a copying tool takes to set a new file's mode. */
const tamperingMilliseconds = 100;

export interface Folder {
  /** Of the segments in it, oldest first. Undefined if the folder is there but cannot be read. */
  readonly numbers: readonly number[] | undefined;
  unlock(): void;
}

/** Takes a folder for the disk tier. One that cannot be used makes a failing disk, and stops nothing. */
export async function openFolder(directory: string, health: DiskHealth): Promise<Folder> {
  const failed = (error: unknown): undefined => void health.failed(error);
  const found = await mkdir(directory, { recursive: true })
    .then(() => stat(directory))
    .catch(failed);
  if (!found) return { numbers: [], unlock: () => {} };
  const unlock = await lock(directory, found);
  return { numbers: await listSegments(directory).catch(failed), unlock };
}

/**
 * Keeps out a second proxy, which would bring back what this one invalidates. Node cannot lock a file, so the lock is
 * a name among Linux's abstract sockets, which the kernel frees however the process ends.
 */
async function lock(directory: string, { dev, ino }: Stats): Promise<() => void> {
  if (process.platform !== "linux") return () => {};
  // With the path, because a deleted folder's inode is soon given to another.
  const hash = fnv1a(await realpath(directory));
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen(`\0stagecache-${dev}-${ino}-${hash}`), "listening").catch((error: unknown) => {
    if (codeOf(error) === "EADDRINUSE") throw new UserError(`another proxy is using the cache folder ${directory}`);
  });
  return () => server.close();
}

/** Every release must give a folder the same lock. */
function fnv1a(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash;
}

/** The numbers of the segments in a folder, oldest first. No other file in it is ours. */
async function listSegments(directory: string): Promise<number[]> {
  const files = (await readdir(directory, { withFileTypes: true })).filter((entry) => entry.isFile());
  const numbers = files.flatMap(({ name }) => namePattern.exec(name)?.[1] ?? []).map(Number);
  return [...new Set(numbers)].sort((one, other) => one - other);
}

export interface Handles {
  readonly heads: FileHandle;
  readonly bodies: FileHandle;
}

/** The two files of a segment. */
export class SegmentFiles {
  readonly heads: string;
  readonly #bodies: string;
  handles: Handles | undefined;

  constructor(
    private readonly directory: string,
    number: number,
  ) {
    const stem = join(directory, `stagecache-${String(number).padStart(12, "0")}`);
    this.heads = `${stem}.heads`;
    this.#bodies = `${stem}.bodies`;
  }

  /** Always for writing too: objects whose invalidation could not be recorded must not be served. */
  async open(flags: "r+" | "wx+"): Promise<Handles> {
    if (flags === "wx+") await mkdir(this.directory, { recursive: true });
    const heads = await open(this.heads, flags, 0o600);
    try {
      this.handles = { heads, bodies: await open(this.#bodies, flags, 0o600) };
      return this.handles;
    } catch (error) {
      await heads.close();
      throw error;
    }
  }

  /**
   * Whether the owner or the mode has changed since the last write. A proxy may then have run without the right to
   * record its invalidations here, and this is the only trace of that.
   */
  async wereTamperedWith(): Promise<boolean> {
    const { ctimeMs, mtimeMs } = await stat(this.heads);
    return ctimeMs - mtimeMs > tamperingMilliseconds;
  }

  async close(): Promise<void> {
    const { handles } = this;
    this.handles = undefined;
    await Promise.allSettled([handles?.heads.close(), handles?.bodies.close()]);
  }

  /** Sees to it that no later run loads this segment, and rejects if the disk allows no way of doing so. */
  async destroy(): Promise<void> {
    await this.close();
    try {
      await this.#delete();
    } catch {
      await this.#empty().catch(async (error: unknown) => {
        if (!isAbsence(error) && !(await this.wereTamperedWith())) throw error;
      });
    }
  }

  async #delete(): Promise<void> {
    for (const path of [this.heads, this.#bodies]) {
      await unlink(path).catch((error: unknown) => {
        if (!isAbsence(error)) throw error;
      });
    }
    await withFile(this.directory, "r", (folder) => folder.sync());
  }

  /** For a folder that may not be changed, while its files may. */
  async #empty(): Promise<void> {
    for (const path of [this.heads, this.#bodies]) {
      await withFile(path, "r+", (file) => file.truncate().then(() => file.sync()));
    }
  }
}

function isAbsence(error: unknown): boolean {
  return codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
}

async function withFile(path: string, flags: string, use: (file: FileHandle) => Promise<void>): Promise<void> {
  const file = await open(path, flags);
  await use(file).finally(() => file.close());
}

/** Writes all of the buffers, or rejects with the reason: a disk that fills up first takes only some of them. */
export async function writeAll(file: FileHandle, buffers: Buffer[], position: number): Promise<void> {
  const { bytesWritten } = await file.writev(buffers, position);
  if (bytesWritten === buffers.reduce((length, buffer) => length + buffer.length, 0)) return;
  if (bytesWritten === 0) throw new Error("the disk took no byte of a write");
  await writeAll(file, [Buffer.concat(buffers).subarray(bytesWritten)], position + bytesWritten);
}

export async function writeZeros(file: FileHandle, position: number, length: number): Promise<void> {
  const zeros = Buffer.alloc(Math.min(length, 1 << 20));
  for (let done = 0; done < length; done += zeros.length) {
    await writeAll(file, [zeros.subarray(0, length - done)], position + done);
  }
}
