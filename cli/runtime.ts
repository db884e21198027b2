// Fits Node to a proxy's work. The proxy is correct without any of this; docs/performance.md has what it saves.
import { setFlagsFromString } from "node:v8";

const MiB = 1 << 20;
const semiSpaceFlag = /--max[-_]semi[-_]space[-_]size/;
const inheritedFile = /\/(dev|proc\/self)\/fd\//;

/** Node has it from 22.15 on, and not on Windows. */
type Execve = (file: string, args: readonly string[], env: NodeJS.ProcessEnv) => never;

/** Call it before anything is opened: it may start the program over. @param memory what the process is to fit in */
export function tuneRuntime(memory: number): void {
  restartWithSemiSpace(Math.min(16, 2 ** Math.max(1, Math.floor(Math.log2(memory / (48 * MiB))))));
  // Left alone, V8 lets its heap grow to four times what is in use.
  setFlagsFromString("--heap-growing-percent=50");
  // The same code makes heads that are kept and heads that are not, and V8 would put them all in its old generation.
  setFlagsFromString("--no-allocation-site-pretenuring");
}

/**
 * Node 24 gives new objects a semi-space of 1 MiB in a small container, which the requests under way outlive, and one of
 * 64 MiB outside, which takes twice that. Only its command line can change this. The process keeps its id and its stdio.
 */
function restartWithSemiSpace(mebibytes: number): void {
  const { execPath, execArgv, argv, env, platform } = process;
  const { execve } = process as { execve?: Execve };
  const isChosen = [...execArgv, env.NODE_OPTIONS ?? ""].some((flags) => semiSpaceFlag.test(flags));
  // Descriptors other than stdio would not survive.
  const needsDescriptors = process.send !== undefined || argv.some((argument) => inheritedFile.test(argument));
  if (!execve || platform !== "linux" || isChosen || needsDescriptors || process.permission) return;
  const args = [process.argv0, `--max-semi-space-size=${mebibytes}`, ...execArgv, ...argv.slice(1)];
  // As in the image. Left to itself, glibc raises this threshold, and then keeps the memory of freed slabs.
  execve(execPath, args, { MALLOC_MMAP_THRESHOLD_: "131072", ...env });
}
