import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, onTestFinished } from "vitest";

/** The fenced blocks of a page of docs/guides, without the indentation that a list gives them. */
function fencedBlocks(guide: string) {
  const page = readFileSync(`docs/guides/${guide}.md`, "utf8");
  return [...page.matchAll(/^( *)```(\w*)\n(.*?)^\1```$/gms)].map(([, indent, language, text]) => ({
    language,
    text: text!.replace(new RegExp(`^${indent}`, "gm"), ""),
  }));
}

export const blocks = (guide: string, language: string) =>
  fencedBlocks(guide).flatMap((block) => (block.language === language ? [block.text] : []));

export interface Step {
  commands: string;
  /** What the guide shows as their output, if it shows any. */
  output?: string;
}

/** Each `sh` block, with the `text` block that follows it. */
export function steps(guide: string): Step[] {
  return fencedBlocks(guide).flatMap(({ language, text }, index, all) => {
    const next = all[index + 1];
    return language === "sh" ? [{ commands: text, output: next?.language === "text" ? next.text : undefined }] : [];
  });
}

/** `…` stands for any text within a line. The width of a table's columns does not count. */
export function expectOutput(printed: string, shown: string, message?: string) {
  const tidy = (text: string) => text.replaceAll("\r", "").replace(/ +/g, " ").trim();
  const literals = tidy(shown)
    .split("…")
    .map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  expect(tidy(printed), message).toMatch(new RegExp(`^${literals.join(".*")}$`));
}

const endOfStep = "\n--- the step has ended ---\n";

/** Runs the steps in one shell, as a reader would. Each must succeed, and print what the guide shows. */
export async function follow(list: Step[], timeoutMs = 50_000) {
  const script = list.map(({ commands }) => `${commands}printf '%s' '${endOfStep}'\n`).join("");
  // In a process group of its own, so that what it leaves in the background can be ended with it.
  const shell = spawn("bash", ["-ec", script], {
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
    env: { ...process.env, no_proxy: "*", NO_PROXY: "*", NO_COLOR: "1", LC_ALL: "C" },
  });
  const printed = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    shell[stream].setEncoding("utf8").on("data", (text) => {
      printed[stream] += text;
    });
  }
  const endGroup = () => {
    try {
      process.kill(-shell.pid!, "SIGKILL");
    } catch {
      // Nothing of it is left.
    }
  };
  const timer = setTimeout(endGroup, timeoutMs);
  onTestFinished(() => clearTimeout(timer));
  await once(shell.once("exit", endGroup), "close");

  const outputs = printed.stdout.split(endOfStep);
  for (const [index, { commands, output }] of list.entries()) {
    const story = `${commands}\nprinted:\n${outputs[index]}\nand the shell's errors were:\n${printed.stderr}\n`;
    expect(index < outputs.length - 1, `this step failed or did not end:\n${story}`).toBe(true);
    if (output !== undefined) expectOutput(outputs[index]!, output, story);
  }
}
