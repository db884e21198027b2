import { Command } from "commander";
import { version } from "../io/version.ts";
import { addConvertCommand } from "./convert.ts";
import { addDemoCommand } from "./demo/command.ts";
import { addExplainCommand } from "./explain/command.ts";
import { addInvalidateCommand } from "./invalidate.ts";
import { addOperatorCommand } from "./operator.ts";
import { addProxyCommand } from "./proxy.ts";
import { addSignCommand } from "./sign.ts";
import { addValidateCommand } from "./validate.ts";
import { addWarmCommand } from "./warm/command.ts";

const afterword = `
Examples:
  stagecache demo
  stagecache validate site.yaml
  stagecache explain --config site.yaml https://shop.example.com/cart
  stagecache proxy --config site.yaml

Exit codes: 0 on success, 1 when the work failed, 2 when the command line is wrong.`;

/** Each command imports what it needs when it runs, so that none pays for another's libraries. */
export function createProgram(): Command {
  const program = new Command("stagecache")
    .description("A CDN edge for your own Kubernetes cluster, configured in the open CDNI standards.")
    .version(version)
    .exitOverride()
    .addHelpText("after", afterword);
  addDemoCommand(program);
  addProxyCommand(program);
  addOperatorCommand(program);
  addValidateCommand(program);
  addExplainCommand(program);
  addConvertCommand(program);
  addInvalidateCommand(program);
  addWarmCommand(program);
  addSignCommand(program);
  return program;
}
