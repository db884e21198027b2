import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { choice, object, oneOrMany } from "../schema/index.ts";

const hintKinds = ["cmcd", "cmsd", "link", "origin-assist"] as const;

export type HintKind = (typeof hintKinds)[number];

export const prefetch = defineType({
  name: "Stagecache.Prefetch",
  schema: object({
    hints: oneOrMany(choice(hintKinds)).describe(
      "Who may name the next object: the player (`cmcd`), or the origin (the others). With `[]` nothing is prefetched.",
    ),
  }).describe("Fetches the object that a client will ask for next, before it does."),
  compile({ hints }, context) {
    warnIfAfter("client-request", "the hints are chosen", context);
    return { prefetch: [...new Set(hints)] };
  },
});
