import type { Command, Option } from "commander";
import { createProgram } from "../../cli/program.ts";

const preface = `# Commands

<!-- Generated from the commands themselves by \`npm run generate\`. -->

One program, \`stagecache\`, holds the proxy, the operator and the tools. This page lists its commands and their flags,
as \`stagecache COMMAND --help\` does.

A flag that has a variable in the last column can also be set in the environment, and the command line wins. Sizes are
written as in Kubernetes, such as \`256Mi\` or \`10G\`. The exit code is 0 on success, 1 when the work failed and 2 when
the command line is wrong, unless a command says otherwise.
`;

export function commandReference(): string {
  return [preface, ...createProgram().commands.map(section)].join("\n");
}

function section(command: Command): string {
  const description = command.description();
  const sentence = `${description.charAt(0).toUpperCase()}${description.slice(1).replace(/\.?$/, ".")}`;
  const table = ["| Flag | Meaning | Default | Variable |", "|---|---|---|---|", ...command.options.map(row)];
  const paragraphs = [
    `## ${command.name()}`,
    `\`stagecache ${command.name()} ${command.usage()}\``,
    sentence,
    ...command.registeredArguments.map((argument) => `\`${argument.name()}\`: ${argument.description}.`),
    `\`\`\`text\n${notesOf(command)}\n\`\`\``,
    table.join("\n"),
  ];
  return `${paragraphs.join("\n\n")}\n`;
}

/** What `--help` prints after the flags: the examples, and any notes. */
function notesOf(command: Command): string {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help.slice(command.helpInformation().length).trim();
}

function row({ flags, description, argChoices, defaultValue, defaultValueDescription, envVar }: Option): string {
  const [, meaning, stated] = /^(.*?)(?: \(default: (.*)\))?$/s.exec(description) ?? [];
  const choices = argChoices ? `: ${argChoices.join(", ")}` : "";
  const fallback = stated ?? defaultValueDescription ?? String(defaultValue ?? "");
  const cells = [`\`${flags}\``, `${meaning}${choices}`, fallback, envVar ? `\`${envVar}\`` : ""];
  return `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
}
