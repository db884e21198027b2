import { warnIfAfter } from "../caching/policy.ts";
import { defineType } from "../compile/define.ts";
import { compileGlob } from "../routing/glob.ts";
import { list, object, text } from "../schema/index.ts";

export const cache = defineType({
  name: "MI.Cache",
  schema: object({
    "exclude-path-pattern": text()
      .optional()
      .describe("Of a path that matches this pattern, only what the wildcards match enters the key."),
    "include-query-strings": list(text())
      .optional()
      .describe("The query parameters that enter the key, named in any case. With `[]` the query is ignored."),
  }).describe("Which parts of the URI make the cache key. The source still gets the whole URI."),
  compile(value, context) {
    warnIfAfter("client-request", "the cache key is made", context);
    const pattern = value["exclude-path-pattern"];
    const glob = pattern ? compileGlob(pattern, { caseSensitive: true, path: true }) : undefined;
    const names = value["include-query-strings"]?.map((name) => name.toLowerCase());
    return {
      keyTarget({ path, query }) {
        // No path holds a space, so pieces can run neither together nor into a whole path.
        const pieces = glob?.captures(path)?.join(" ");
        const kept = names && query !== undefined ? keepParameters(query, names) : query;
        return (pieces === undefined ? path : ` ${pieces}`) + (kept === undefined ? "" : `?${kept}`);
      },
    };
  },
});

/** The named parameters in the order of `names`, each with all its values. */
function keepParameters(query: string, names: readonly string[]): string | undefined {
  const parameters = query.split("&").map((parameter) => {
    const written = (parameter.split("=", 1)[0] as string).toLowerCase();
    return { written, name: decodeName(written), text: written + parameter.slice(written.length) };
  });
  const kept = names.flatMap((name) => parameters.filter((each) => each.name === name || each.written === name));
  return kept.length === 0 ? undefined : kept.map((parameter) => parameter.text).join("&");
}

// A source reads `%69d` as `id`, so it must not slip past the key.
function decodeName(written: string): string {
  return /[%+]/.test(written) ? ([...new URLSearchParams(written).keys()][0] ?? "").toLowerCase() : written;
}
