import { readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as z from "zod";
import { codeOf } from "../../../io/errors.ts";
import { position } from "./messages.ts";

const checkpoint = z.object({
  version: z.literal(1),
  savedAt: z.number(),
  positions: z.array(position),
  seat: z.string().optional(),
});

/** Which events the responses on disk had seen, at a moment when their pod was in sync. */
export type Checkpoint = z.infer<typeof checkpoint>;

/** The checkpoint in a cache folder. One that is lost or out of date costs revalidations, and nothing else. */
export class CheckpointFile {
  readonly #path: string;

  constructor(directory: string) {
    this.#path = join(directory, "fleet.json");
  }

  async read(): Promise<Checkpoint | "absent" | "unreadable"> {
    try {
      return checkpoint.parse(JSON.parse(await readFile(this.#path, "utf8")));
    } catch (error) {
      return codeOf(error) === "ENOENT" ? "absent" : "unreadable";
    }
  }

  async write(content: Checkpoint): Promise<void> {
    await writeFile(`${this.#path}.new`, JSON.stringify(content));
    await rename(`${this.#path}.new`, this.#path);
  }

  /** A file that cannot be removed costs one more revalidation at the next start. */
  remove(): Promise<void> {
    return rm(this.#path).catch(() => {});
  }
}
