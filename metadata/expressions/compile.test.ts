import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HeaderList } from "../../http/headers.ts";
import { Exchange } from "../exchange.ts";
import type { Route } from "../site.ts";
import { toBytes } from "./bytes.ts";
import { compile } from "./compile.ts";
import { EvaluationError, ExpressionError } from "./errors.ts";
import { show } from "./values.ts";

const headers = new HeaderList(
  [
    ["Host", "shop.test"],
    ["User-Agent", "Player/3.1 (Linux)"],
    ["Accept", "text/css"],
    ["accept", "*/*"],
    ["X-Items", "12"],
    ["X-Blank", ""],
    ["X-City", toBytes("Zürich")],
    ["X-Latin-1", "\xffa\xb5"],
    ["X-Pattern", "(unclosed"],
    ["X-Long", "a".repeat(40_000)],
  ].flat(),
);
const request = {
  method: "PUT",
  scheme: "https",
  host: "shop.test",
  authority: "shop.test",
  path: "/cart/7/items.json",
  query: "size=l&gift&size=m&note=a%20b&blank=",
  headers,
  httpVersion: "1.1",
  client: { ip: "198.51.100.77", port: 40001 },
} as const;
const exchange = new Exchange({ policy: {} } as Route, request, 0, undefined);
exchange.response = { status: 503, headers: HeaderList.of({ "Retry-After": "30" }) };
exchange.setVariable("price-band", "low");

const evaluate = (source: string) => show(compile(source).evaluate(exchange));

function faultOf(source: string) {
  try {
    compile(source);
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    return `${error.offset + 1}: ${error.message}${error.fix ? `; ${error.fix}` : ""}`;
  }
  return undefined;
}

/** Rows of `expression ⇒ result`. */
function rows(table: TemplateStringsArray) {
  return String.raw(table)
    .trim()
    .split("\n")
    .map((row) => row.split("⇒").map((cell) => cell.trim()) as [string, string]);
}

const gives = (source: string, expected: string) => expect(evaluate(source)).toBe(expected);

describe("variables", () => {
  test.each(rows`
    req.uri ⇒ '/cart/7/items.json?size=l&gift&size=m&note=a%20b&blank='
    req.uri == req.uri.pathquery ⇒ true
    req.uri.path ⇒ '/cart/7/items.json'
    req.uri.query ⇒ 'size=l&gift&size=m&note=a%20b&blank='
    req.uri.query.size ⇒ 'l'
    req.uri.query.siz ⇒ nil
    req.uri.query.Size ⇒ nil
    req.uri.query.gift ⇒ ''
    req.uri.query.note ⇒ 'a%20b'
    req.uri.querykv.blank . req.uri.querykv.gift ⇒ 'blank=gift'
    req.method.req.scheme ⇒ 'PUThttps'
    req.clientip . ':' . req.clientport + 1 ⇒ '198.51.100.77:40002'
    $req.h.ACCEPT ⇒ 'text/css, */*'
    req.h.x-items-2 ⇒ nil
    req.h.x-items - 2 ⇒ 10
    resp.status-3 ⇒ 500
    resp.h.retry-after ⇒ '30'
    var.price-band ⇒ 'low'
    var.constructor ⇒ nil
  `)("%s gives %s", gives);
});

describe("operators", () => {
  test.each(rows`
    req.h.absent != 'key' ⇒ true
    req.h.absent == '' ⇒ false
    req.h.x-blank == nil ⇒ false
    resp.status == '503' ⇒ true
    '1.0' == '1' ⇒ false
    1.0 == 1 ⇒ true
    true == 'true' ⇒ true
    true == 1 ⇒ false
    req.h.x-items > 9 ⇒ true
    req.h.x-items > '9' ⇒ false
    'a' <= 'a' and 2 >= 2 and 1 < 1.5 ⇒ true
    nil < 1 or nil >= 1 or 'x' > 1 ⇒ false
    req.h.user-agent *= 'Linux' ⇒ false
    req.h.user-agent *= '*Linux*' ⇒ true
    req.h.user-agent *= 'Player*' and req.uri.path *= '*.json' ⇒ true
    req.uri.path globmatch '/cart/?/*.js*' ⇒ true
    req.h.accept *= '*$*/$*' ⇒ true
    req.h.user-agent %*= 'PLAYER/*' ⇒ true
    req.h.user-agent !globmatchi 'PLAYER/*' ⇒ false
    req.h.absent *= '*' ⇒ false
    req.h.absent !*= '*' ⇒ true
    req.h.user-agent ~= 'Linux' ⇒ true
    req.h.user-agent ~= '(?i)^player/\d' ⇒ true
    req.h.user-agent regexmatchi 'LINUX' ⇒ true
    req.uri.path !~= '\.(css|js)$' ⇒ true
    req.uri.path ~= '(?<!cart)/7' ⇒ false
    req.h.user-agent ~= req.h.absent ⇒ false
    req.uri.path ~= '/' . 3 + 4 . '/' ⇒ true
    req.clientip ipmatch '198.51.100.64/26' ⇒ true
    req.clientip ipmatch '198.51.100.0/26' ⇒ false
    req.clientip !ipmatch '::/0' ⇒ true
    '2001:db8:1::9' ipmatch '2001:DB8::/32' ⇒ true
    req.h.host ipmatch '0.0.0.0/0' ⇒ false
    -9 / 2 . ' ' . -9 % 2 . ' ' . 9 / 2.0 ⇒ '-4 -1 4.5'
    2 + 3 * 4 - 10 - 1 ⇒ 3
    1.0 / 10000000 ⇒ 0.0000001
    0 * -1 ⇒ 0
    TRUE Or false AND false ⇒ true
    not req.method == 'GET' ⇒ true
    !req.h.x-blank and 'yes' ⇒ true
    true or 1 / 0 == 1 ⇒ true
    false ? 1 / 0 : nil ? 'b' : 'c' ⇒ 'c'
    'it\'s ' . "\"\d\"" ⇒ 'it's "\d"'
  `)("%s gives %s", gives);
});

describe("functions", () => {
  test.each(rows`
    integer('-2.9') . integer(true) . integer(nil) ⇒ '-210'
    real(3) / 2 ⇒ 1.5
    string(nil) . string(false) ⇒ 'false'
    boolean('FALSE') or boolean(0.0) or boolean(nil) ⇒ false
    boolean('0') ⇒ true
    upper(var.price-band) . lower('-ISH') ⇒ 'LOW-ish'
    match(req.uri.path, '/(\d+)/') ⇒ '/7/'
    match(req.uri.path, 'till') ⇒ ''
    match_replace('1.2.3', '\.', '$$') ⇒ '1$2.3'
    match_replace(req.uri.path, '^/(\w+)/(?<id>\d+)(x)?', '/$<id>/$1$3$9') ⇒ '/7/cart$9/items.json'
    match_replace('ab', 'x', 'y') ⇒ 'ab'
    add_query('/a?v=1&w=2&v=3', 'v', 'x y&#') ⇒ '/a?v=x%20y%26%23&w=2'
    add_query('https://cdn.test', 'k=', nil) ⇒ 'https://cdn.test?k%3D'
    add_query_multi('', 'a=1 , b,') ⇒ 'a=1&b'
    remove_query(req.uri.query, 'size') ⇒ 'gift&note=a%20b&blank='
    remove_query_multi('/a?x=1&y', 'y, x') ⇒ '/a'
    keep_query_multi(req.uri, 'note,size') ⇒ '/cart/7/items.json?size=l&size=m&note=a%20b'
    path_element(req.uri, 2) . path_element(req.uri, -1) ⇒ '7items.json'
    path_element(req.uri, 0) . path_element(req.uri, 4) . path_element(req.uri, -4) ⇒ ''
    $path_element('https://cdn.test/a/b/c?d/e', 2, 9) ⇒ 'b/c'
    path_elements(req.uri.path, -9, -2) ⇒ 'cart/7'
    path_elements(req.uri.path, 3, 1) ⇒ ''
  `)("%s gives %s", gives);
});

test("the manual's examples of functions give what it says", () => {
  const manual = readFileSync(new URL("../../docs/expressions.md", import.meta.url), "utf8");
  const examples = [...manual.matchAll(/^\| `(\w+\('[^`]+)` \| `('[^`]*')`/gm)];
  expect(examples).toHaveLength(9);
  for (const [, source, result] of examples) gives(source!, result!);
});

describe("text outside ASCII", () => {
  test.each(rows`
    req.h.x-city == 'Zürich' ⇒ true
    upper(req.h.x-city) ⇒ 'ZÜRICH'
    req.h.x-city *= 'Z?rich' ⇒ true
    req.h.x-city %*= 'ZÜ*' ⇒ true
    match_replace(req.h.x-city, '^(.)(.)', '$2é$1') ⇒ 'üéZrich'
    add_query_multi('', 'q=voilà') ⇒ 'q=voil%C3%A0'
  `)("%s gives %s", gives);

  test("bytes that are not UTF-8 stay as they are", () => {
    expect(compile("upper(req.h.x-latin-1)").evaluate(exchange)).toBe("\xffA\xb5");
    expect(compile("match_replace(req.h.x-latin-1, 'a', '')").evaluate(exchange)).toBe("\xff\xb5");
  });
});

describe("faults", () => {
  test.each(rows`
    req.uri.pth == '/' ⇒ 1: unknown variable "req.uri.pth"; did you mean "req.uri.path"?
    1 == req.http.age ⇒ 6: unknown variable "req.http.age"; did you mean "req.h.age"?
    req.method == GET ⇒ 15: unknown variable "GET"; text needs quotes around it
    lowr(req.uri) ⇒ 1: unknown function "lowr"; did you mean "lower"?
    toString(1) ⇒ 1: unknown function "toString"; did you mean "string"?
    match(req.uri) ⇒ 1: wrong number of arguments (1); write match(text, regex)
    path_element(req.uri, 'x') ⇒ 23: path_element needs an integer here, not 'x'
    true && false ⇒ 6: unknown operator "&&"; did you mean "and"?
    true adn false ⇒ 6: expected an operator, but found "adn"; did you mean "and"?
    '/a' + req.uri ⇒ 1: arithmetic needs a number here; to join strings, write "." between them
    1 < 2 < 3 ⇒ 7: comparisons do not chain; join them with "and"
    (1 + 2 ⇒ 7: expected ")", but the expression ends
    1 == 'a ⇒ 6: this string has no closing '
    1 == ‘a’ ⇒ 6: ‘ does not quote a string; write a plain '
    99999999999999999 ⇒ 1: this number is out of range (±2^53)
    req.clientip ipmatch '10/8' ⇒ 22: '10/8' is neither an IP address nor a CIDR block
  `)("%s is refused at column %s", (source, fault) => expect(faultOf(source)).toBe(fault));

  test("a regular expression that would need backtracking is refused, with the reason", () => {
    expect(faultOf("req.uri ~= '^(?!/api)'")).toMatch(/^12: invalid regular expression.*cannot run in linear time/);
  });

  test("input past a limit is refused by the limit's name", () => {
    const nested = (depth: number) => `${"(".repeat(depth)}1${")".repeat(depth)}`;
    expect(faultOf(nested(64))).toBeUndefined();
    for (const deep of [nested(65), `${"!".repeat(8000)}1`, `${"-".repeat(8000)}1`, "lower(".repeat(1000)]) {
      expect(faultOf(deep)).toContain("limit of 64 levels");
    }
    expect(evaluate(`${"1+".repeat(4095)}1`)).toBe("4096");
    expect(faultOf(`'${"é".repeat(4096)}'`)).toContain("limit of 8 KiB");
    for (const slow of ["a{1000}".repeat(1000), `(?i)${"[B-𞥂]".repeat(1000)}`, "[\\pL]".repeat(1000)]) {
      expect(faultOf(`'' ~= '${slow}'`)).toContain("limit of 10000 instructions");
    }
  });

  test.each(rows`
    '/ab/cd/ef' ~= '^/([\w-]){1,64}/([\w-]){1,64}/([\w-]){1,64}$' ⇒ true
    'МИР' ~= '(?i)^[а-я]+[一-龥]*\pN?$' ⇒ true
    '((x' ~= '^[(]{2}\Qx\E{1,900}$' ⇒ true
    'https://shop.test/a' ~= '(?i)^https?://([a-z0-9-]+\.){0,5}' . req.h.host . '/' ⇒ true
    req.h.x-long *= '*' . req.h.user-agent . '*' ⇒ false
  `)("an ordinary pattern is within the limits: %s", gives);

  test.each(rows`
    1 / 0 ⇒ division by zero
    1.5 % 0 ⇒ division by zero
    integer(req.h.host) ⇒ a number is needed, not other text
    req.h.absent + 1 ⇒ a number is needed, not nil
    9007199254740991 + 1 ⇒ out of range
    'a' ~= req.h.x-pattern ⇒ a computed pattern is not valid
    'a' ~= req.h.x-long ⇒ limit of 1 KiB
    'a' ~= 'a{600}' . 'b{600}' ⇒ limit of 1000 instructions
    'a' ~= '(?i)' . '[B-\x{1e942}]' ⇒ limit of 1000 instructions
    'a' regexmatchi '' . '[B-𞥂]' ⇒ limit of 1000 instructions
    req.h.x-long ~= 'a{20}' . '[bc]' ⇒ limit of 500000 steps
    match(req.h.x-long, 'a{20}' . '[bc]') ⇒ limit of 500000 steps
    req.h.x-long *= '*??????????' . '??????????b*' ⇒ limit of 500000 steps
    (req.h.x-long . req.h.x-long) == '' ⇒ limit of 64 KiB
    match_replace(req.h.x-long, '^a+', '$0$0') ⇒ limit of 64 KiB
    add_query(req.h.x-long, 'k', req.h.x-long) ⇒ limit of 64 KiB
  `)("%s fails at run time: %s", (source, cause) => {
    const run = () => compile(source).evaluate(exchange);
    expect(run).toThrow(EvaluationError);
    expect(run).toThrow(cause);
  });

  test("a pattern that would hang a backtracking engine ends", () => {
    gives("req.h.x-long . '!' ~= '^(a+)+$'", "false");
    gives("req.h.x-long *= '*a*a*a*a*a*a*b'", "false");
  });
});

describe("any text", () => {
  const atoms = ["req.uri", "req.h.x-city", "resp.status", "var.x", "nil", "true", "0", "7", "2.5", "'a'", "'(a*)+'"];
  const operators = "== != < >= *= !%*= ~= regexmatchi ipmatch + - * / % . and or".split(" ");
  const functions = ["integer", "upper", "match", "match_replace", "add_query", "keep_query_multi", "path_element"];
  const pieces = [...atoms, ...operators, ...functions, ..."()?:,!$'\"\\\n ", "req.", "not"];
  const { wellFormed } = fc.letrec<{ wellFormed: string }>((tie) => ({
    wellFormed: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(...atoms),
      fc.tuple(tie("wellFormed"), fc.constantFrom(...operators), tie("wellFormed")).map((all) => `(${all.join(" ")})`),
      fc
        .tuple(fc.constantFrom(...functions), fc.array(tie("wellFormed"), { minLength: 1, maxLength: 3 }))
        .map(([name, operands]) => `${name}(${operands.join(", ")})`),
    ),
  }));
  const texts = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(...pieces) }), wellFormed);

  function outcomeOf(source: string) {
    try {
      evaluate(source);
      return "value";
    } catch (error) {
      if (error instanceof EvaluationError) return "run-time error";
      if (error instanceof ExpressionError && error.offset >= 0 && error.offset <= source.length) return "located";
      throw error;
    }
  }

  test("compiles or gives a located error, and what compiles gives a value or a run-time error", () => {
    const seen = new Set<string>();
    fc.assert(
      fc.property(texts, (source) => void seen.add(outcomeOf(source))),
      { seed: 8006, numRuns: 10_000 },
    );
    expect([...seen].sort()).toEqual(["located", "run-time error", "value"]);
  });
});
