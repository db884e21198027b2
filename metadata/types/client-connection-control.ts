import { defineType } from "../compile/define.ts";
import { integer, object } from "../schema/index.ts";
import { warnInOriginStage } from "../stages/placement.ts";

const day = 86_400_000;

export const clientConnectionControl = defineType({
  name: "MI.ClientConnectionControl",
  schema: object({
    "connection-keep-alive-time-ms": integer({ max: day })
      .optional()
      .describe("How long an idle connection stays open after a response. Zero closes it at once."),
  }).describe("How the proxy treats a client's connection."),
  compile(value, context) {
    warnInOriginStage(context);
    return { clientKeepAliveMs: value["connection-keep-alive-time-ms"] };
  },
});
