import type { z } from "zod";
import {
  flag,
  isRecord,
  list,
  metadataList,
  object,
  oneOf,
  oneOrMany,
  text,
  unlessEmpty,
  withoutEnvelope,
} from "../schema/index.ts";
import { isPlaceholder, reader } from "../schema/reader.ts";
import { shapeOf } from "../schema/shape.ts";

// The objects of the Processing Stages draft, from the innermost out.

export const headerName: z.ZodType<string> = text().refine(
  (name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name),
  "this is not a header's name, which has no space, colon or letter outside ASCII",
);

export const httpHeader = object(
  {
    name: headerName.describe("The header's name, in any case."),
    value: text().describe("Its value: text, or an expression. An expression that gives nil sets nothing."),
    "value-is-expression": flag().default(false).describe("Whether `value` is an expression."),
  },
  { name: "MI.HTTPHeader", aliases: { "value-is-expression": ["value-is-expressions"] }, envelope: true },
).describe("A header's name and value.");

export const headerTransform = object(
  {
    delete: list(headerName).default([]).describe("Names of headers to remove, with all their lines. Done first."),
    replace: list(httpHeader).default([]).describe("Headers to set, in place of any of the same name. Done second."),
    add: list(httpHeader).default([]).describe("Headers to add, beside any of the same name. Done last."),
  },
  { name: "MI.HeaderTransform", envelope: true },
).describe("Changes to the headers of a request or a response.");

const statusIsExpression = flag().default(false).describe("Whether `response-status` is an expression.");

export const syntheticResponse = object(
  {
    headers: list(httpHeader).default([]).describe("Its headers. `Content-Length` is added."),
    "response-status": text().describe("Its status, from 200 to 599. An expression that gives none makes it 500."),
    "status-is-expression": statusIsExpression,
    body: text().default("").describe("Its body: text, or an expression."),
    "body-is-expression": flag().default(false).describe("Whether `body` is an expression."),
  },
  { name: "MI.SyntheticResponse", aliases: { body: ["response-body"] }, envelope: true },
).describe("A whole response, made by the proxy.");

const headersAlias = { "header-transform": ["headers"] };

export const requestTransform = object(
  {
    "header-transform": headerTransform.optional().describe("Changes to the request's headers."),
    uri: text().optional().describe("A new path and query. It replaces both."),
    "uri-is-expression": flag().default(false).describe("Whether `uri` is an expression."),
  },
  { name: "MI.RequestTransform", aliases: headersAlias, envelope: true },
).describe("Changes to the request, which later rules and stages see.");

export const responseTransform = object(
  {
    "header-transform": headerTransform.optional().describe("Changes to the response's headers."),
    "response-status": text().optional().describe("A new status, from 200 to 599. An expression may give none."),
    "status-is-expression": statusIsExpression,
    synthetic: unlessEmpty(syntheticResponse).describe("Answers at once with this. No later rule or stage runs."),
  },
  { name: "MI.ResponseTransform", aliases: headersAlias, envelope: true },
).describe("Changes to the response, or a response in its place.");

export const stageMetadata = object(
  {
    "generic-metadata": metadataList()
      .default([])
      .describe("Metadata that overrides the host's and the path's of the same type, for this request."),
    "request-transform": unlessEmpty(requestTransform).describe("Changes to the request. Not in a response stage."),
    "response-transform": unlessEmpty(responseTransform).describe(
      "Changes to the response. In a request stage they wait for it.",
    ),
  },
  { name: "MI.StageMetadata", envelope: true },
).describe("What a rule does when it matches.");

export const expressionMatch = object(
  { expression: text().describe("An expression. Any result but `true` counts as false.") },
  { name: "MI.ExpressionMatch", otherNames: ["MI.MatchExpression"], shorthand: "expression", envelope: true },
).describe("A condition on the request or the response.");

const matchOrPlaceholder = reader(
  () => shapeOf(expressionMatch),
  (input, context) => {
    if (!isPlaceholder(input)) return context.read(expressionMatch, input);
    context.warn("this match has no expression, so the rule always applies", "give it one, or remove it");
    return undefined;
  },
).optional();

export const stageRules = object(
  {
    match: matchOrPlaceholder.describe("When the rule applies. Without it, the rule always does."),
    "stage-metadata": oneOrMany(stageMetadata).describe("What the rule does: one object, or a list of them."),
  },
  { name: "MI.StageRules", envelope: true },
).describe("A rule: a condition, and what to do when it holds.");

const ruleOrPlaceholder = reader(
  () => shapeOf(stageRules),
  (input, context) => (isPlaceholder(input) ? undefined : context.read(stageRules, input)),
);

export const matchGroup = object(
  {
    "if-rule": ruleOrPlaceholder.describe("The rule that is tried first."),
    "else-if-rules": list(stageRules)
      .default([])
      .describe("Rules tried in order while none has matched. A last one without `match` is the else."),
  },
  { name: "MI.MatchGroup", envelope: true },
).describe("Rules of which only the first that matches applies.");

export const matchGroups = object({
  "match-groups": list(matchGroup).describe("Groups of if and else-if rules. Every group is tried, in order."),
});

const stage = list(
  oneOf([stageRules, matchGroup], (input) => {
    const bare = withoutEnvelope(input);
    return isRecord(bare) && ("if-rule" in bare || "else-if-rules" in bare) ? matchGroup : stageRules;
  }),
).default([]);

export const processingStagesSchema = object(
  {
    "client-request": stage.describe("Rules and match groups for every request, before the cache is asked."),
    "origin-request": stage.describe("Rules and match groups for a request that goes to an origin."),
    "origin-response": stage.describe("Rules and match groups for an origin's response, before it is stored."),
    "client-response": stage.describe("Rules and match groups for every response, from the cache or not."),
  },
  { name: "MI.ProcessingStages" },
).describe("Rules for the four stages of a request. Within a stage, every rule is tried, in order.");

export type HttpHeader = z.output<typeof httpHeader>;
export type StageMetadata = z.output<typeof stageMetadata>;
export type StageRules = z.output<typeof stageRules>;
export type MatchGroup = z.output<typeof matchGroup>;
