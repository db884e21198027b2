import type { HeaderList } from "../../http/headers.ts";
import { type RequestHead, targetOf, uriOf } from "../../http/message.ts";
import { reasonPhrase } from "../../http/registry.ts";
import { printable } from "../../metadata/documents/diagnostic.ts";
import { fromBytes } from "../../metadata/expressions/bytes.ts";
import { paint } from "../terminal.ts";
import type { Explanation, Outcome } from "./rehearse.ts";

const stepWidth = "origin-response  ".length;

export function asText({ request, steps, originRequest, outcome }: Explanation): string {
  const story = steps.map(({ step, text }, index) => {
    const heading = step === steps[index - 1]?.step ? "" : step;
    return paint("cyan", heading.padEnd(stepWidth)) + printable(text);
  });
  const sections = [
    [paint("bold", printable(`${request.method} ${uriOf(request)} from ${request.client.ip}`))],
    story,
    originRequest ? section("The request for the sources", requestLines(originRequest)) : [],
    outcomeSection(outcome),
  ];
  return sections.flatMap((lines) => (lines.length === 0 ? [] : lines.join("\n"))).join("\n\n");
}

function outcomeSection(outcome: Outcome): string[] {
  if (outcome.kind === "awaiting-origin") {
    if (outcome.afterRedirect) return ["The trace would go on with the response of the redirect's target."];
    return ["To see the response stages and the lifetime, add --origin-status and --origin-header."];
  }
  if (outcome.kind === "error") return section("The client gets", [`${statusLine(outcome.status)}: ${outcome.cause}`]);
  const { head, body } = outcome;
  const bodyLines = body?.length ? ["", ...body.toString().trimEnd().split(/\r?\n/)] : [];
  return section("The client gets", [statusLine(head.status), ...headerLines(head.headers), ...bodyLines]);
}

function section(title: string, lines: readonly string[]): string[] {
  return [paint("bold", title), ...lines.map((line) => `  ${printable(line.replaceAll("\t", "  "))}`.trimEnd())];
}

function requestLines(request: RequestHead): string[] {
  return [`${request.method} ${targetOf(request)}`, ...headerLines(request.headers)];
}

function statusLine(status: number): string {
  return `${status} ${reasonPhrase(status) ?? ""}`.trimEnd();
}

function headerLines(headers: HeaderList): string[] {
  return pairsOf(headers).map((pair) => pair.join(": "));
}

function pairsOf(headers: HeaderList): string[][] {
  return [...headers].map(([name, value]) => [name, fromBytes(value)]);
}

export function asJson({ request, site, steps, originRequest, outcome }: Explanation): string {
  const requestJson = (head: RequestHead): object => ({
    method: head.method,
    uri: uriOf(head),
    headers: pairsOf(head.headers),
  });
  const json = {
    version: 1,
    request: requestJson(request),
    site,
    steps,
    originRequest: originRequest && requestJson(originRequest),
    response: responseJson(outcome),
  };
  return JSON.stringify(json, undefined, 2);
}

function responseJson(outcome: Outcome): object | undefined {
  if (outcome.kind === "awaiting-origin") return undefined;
  if (outcome.kind === "error") return { status: outcome.status, error: outcome.cause };
  return { status: outcome.head.status, headers: pairsOf(outcome.head.headers), body: outcome.body?.toString() };
}
