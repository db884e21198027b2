import { targetOf } from "../../http/message.ts";
import type { Exchange } from "../exchange.ts";
import { didYouMean, ExpressionError } from "./errors.ts";
import { findParameter, parameterValue } from "./query.ts";
import type { Value } from "./values.ts";

export type Evaluate<Result = Value> = (exchange: Exchange) => Result;

const fixedVariables = new Map<string, Evaluate>([
  ["req.uri", ({ request }) => targetOf(request)],
  ["req.uri.path", ({ request }) => request.path],
  ["req.uri.pathquery", ({ request }) => targetOf(request)],
  ["req.uri.query", ({ request }) => request.query ?? ""],
  ["req.method", ({ request }) => request.method],
  ["req.scheme", ({ request }) => request.scheme],
  ["req.clientip", ({ request }) => request.client.ip],
  ["req.clientport", ({ request }) => request.client.port],
  ["resp.status", ({ response }) => response?.status],
]);

/** Variables that end in a name of the user's choice, by their prefix. */
const families = new Map<string, (name: string) => Evaluate>([
  ["req.h.", requestHeader],
  ["resp.h.", responseHeader],
  ["req.uri.query.", (key) => (exchange) => parameterValue(exchange.request.query, key)],
  ["req.uri.querykv.", (key) => (exchange) => findParameter(exchange.request.query, key)],
  ["var.", (name) => (exchange) => exchange.variable(name)],
]);

function requestHeader(name: string): Evaluate {
  const lower = name.toLowerCase();
  return ({ request }) => request.headers.get(lower);
}

function responseHeader(name: string): Evaluate {
  const lower = name.toLowerCase();
  return ({ response }) => response?.headers.get(lower);
}

const familyMember = /(?:req\.h|resp\.h|req\.uri\.query(?:kv)?|var)\.[\w-]+/y;
const dottedWords = /\w+(?:\.\w+)*/y;

/** The longest variable that is spelled at an offset. A dot that continues no name is left, to concatenate. */
export function variableAt(source: string, offset: number): string | undefined {
  familyMember.lastIndex = offset;
  const member = familyMember.exec(source)?.[0];
  if (member) return member;
  dottedWords.lastIndex = offset;
  const words = dottedWords.exec(source)?.[0].split(".", 4) ?? [];
  const length = [3, 2].find((count) => words.length >= count && fixedVariables.has(words.slice(0, count).join(".")));
  if (length === undefined) return undefined;
  const name = words.slice(0, length).join(".");
  // `req.uri.pth` is a misspelling, and not `req.uri` joined to something called `pth`.
  const joinsValue = /^\.(?:(?:req|resp|var)\.|\w+\s*\(|\d)/.test(source.slice(offset + name.length));
  return words.length === length || joinsValue ? name : undefined;
}

/** @param name as `variableAt` gave it */
export function compileVariable(name: string): Evaluate {
  const lastWord = name.lastIndexOf(".") + 1;
  const evaluate = fixedVariables.get(name) ?? families.get(name.slice(0, lastWord))?.(name.slice(lastWord));
  if (!evaluate) throw new TypeError(`${name} is no variable`);
  return evaluate;
}

/** What other caches call the same things. */
const foreignNames: readonly (readonly [RegExp, string])[] = [
  [/^(req|resp)\.(?:http|headers?)\.(.+)/, "$1.h.$2"],
  [/^beresp\.status$/, "resp.status"],
  [/^req\.(path|query.*)$/, "req.uri.$1"],
  [/^req\.(?:uri\.)?host$/, "req.h.host"],
  [/^(?:client|req)\.ip$/, "req.clientip"],
  [/^null$/, "nil"],
];

export function unknownVariable(source: string, offset: number): ExpressionError {
  const name = /^\w+(?:\.[\w-]+)*/.exec(source.slice(offset))?.[0] ?? "";
  return new ExpressionError(`unknown variable "${name}"`, offset, fixFor(name));
}

function fixFor(name: string): string | undefined {
  if (families.has(`${name}.`)) return `a name must follow, as in "${name}.name"`;
  const foreign = foreignNames.find(([pattern]) => pattern.test(name));
  if (foreign) return `did you mean "${name.replace(...foreign)}"?`;
  if (!name.includes(".")) return didYouMean(name, ["nil", "true", "false"]) ?? "text needs quotes around it";
  const lastWord = name.slice(name.lastIndexOf(".") + 1);
  const members = [...families.keys()].map((prefix) => prefix + lastWord);
  return didYouMean(name, [...fixedVariables.keys()]) ?? didYouMean(name, members);
}
