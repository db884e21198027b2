// The documents that list other URLs: HLS playlists, DASH manifests and sitemaps.
import { gunzipSync } from "node:zlib";
import { DOMParser, onErrorStopParsing } from "@xmldom/xmldom";
import { Parser } from "m3u8-parser";
import { inheritAttributes, stringToMpdXml, toPlaylists } from "mpd-parser";
import { messageOf, UserError } from "../../io/errors.ts";
import { decode } from "../../metadata/documents/decode.ts";

export type DocumentKind = "hls" | "dash" | "sitemap";

export interface Reference {
  readonly url: string;
  /** Set when it is a document that lists more. */
  readonly kind: DocumentKind | undefined;
}

const largestSitemap = 50 * 2 ** 20;

export function referenceTo(url: string): Reference {
  const path = URL.canParse(url) ? new URL(url).pathname.toLowerCase() : "";
  if (/sitemap[^/]*\.xml(?:\.gz)?$/.test(path)) return { url, kind: "sitemap" };
  return { url, kind: path.endsWith(".m3u8") ? "hls" : path.endsWith(".mpd") ? "dash" : undefined };
}

/** Throws an Error that says why the document cannot be read. */
export function referencesIn(kind: DocumentKind, content: Buffer, base: string): Reference[] {
  const text = textOf(content);
  if (kind === "sitemap") return inSitemap(text);
  const found = kind === "hls" ? inPlaylist(text) : inMpd(text, base);
  // A key may be `skd:` or `data:`, which no cache holds.
  return found
    .map((each) => ({ ...each, url: new URL(each.url, base).href }))
    .filter(({ url }) => url.startsWith("http"));
}

/** A list of URLs, one a line, or a sitemap. */
export function referencesInFile(content: Buffer, name: string): Reference[] {
  try {
    const text = textOf(content);
    if (/^\s*(?:#EXTM3U|(?:<\?xml[^>]*>\s*)?<MPD)/.test(text))
      throw new Error("a manifest's links are relative to its URL, so give that");
    if (text.trimStart().startsWith("<")) return inSitemap(text);
    return text.split(/\r\n|\r|\n/).flatMap((line, index) => {
      // A spreadsheet quotes a cell that holds a comma.
      const url = line.trim().replace(/^"(.*)"$/, "$1");
      if (url === "" || url.startsWith("#")) return [];
      if (/^https?:\/\//i.test(url)) return [referenceTo(url)];
      throw new Error(`line ${index + 1} does not begin with http:// or https://`);
    });
  } catch (error) {
    throw new UserError(`${name}: ${messageOf(error)}`);
  }
}

function textOf(content: Buffer): string {
  const isGzip = content[0] === 0x1f && content[1] === 0x8b;
  return decode(isGzip ? gunzipSync(content, { maxOutputLength: largestSitemap }) : content, largestSitemap);
}

function inPlaylist(text: string): Reference[] {
  if (!text.startsWith("#EXTM3U")) throw new Error("it is not an HLS playlist, which begins with #EXTM3U");
  const parser = new Parser();
  parser.push(`${text}\n`);
  parser.end();
  const { playlists = [], iFramePlaylists = [], mediaGroups = {}, segments } = parser.manifest as HlsManifest;
  const renditions = Object.values(mediaGroups).flatMap((groups) =>
    Object.values(groups).flatMap((group) => Object.values(group)),
  );
  const nested = [...playlists, ...iFramePlaylists, ...renditions].flatMap(({ uri }) => uri ?? []);
  // Keys are left out: they are seldom cacheable, and are often given only to a viewer who has signed in.
  const media = segments.flatMap(({ uri, map }) => [map?.uri, uri].flatMap((each) => each ?? []));
  return [...nested.map((url) => ({ url, kind: "hls" as const })), ...media.map((url) => ({ url, kind: undefined }))];
}

interface Linked {
  readonly uri?: string;
}

interface HlsManifest {
  readonly playlists?: readonly Linked[];
  readonly iFramePlaylists?: readonly Linked[];
  readonly mediaGroups?: Record<string, Record<string, Record<string, Linked>>>;
  readonly segments: readonly (Linked & { readonly map?: Linked })[];
}

function inMpd(text: string, manifestUri: string): Reference[] {
  if (!text.includes("<MPD")) throw new Error("it is not a DASH manifest, which has an MPD element");
  // The library's `parse` keeps only the representations that its own player can play.
  const { representationInfo } = inheritAttributes(stringToMpdXml(text), { manifestUri });
  return toPlaylists(representationInfo)
    .flatMap(({ attributes, segments, sidx }) => {
      if (!segments) return [attributes.baseUrl];
      return (sidx ? [sidx] : segments).flatMap(({ resolvedUri, map }) => [map?.uri && map.resolvedUri, resolvedUri]);
    })
    .flatMap((url) => (url ? [{ url, kind: undefined }] : []));
}

function inSitemap(text: string): Reference[] {
  const root = new DOMParser({ onError: onErrorStopParsing }).parseFromString(text.trim(), "text/xml").documentElement;
  if (root?.localName !== "urlset" && root?.localName !== "sitemapindex") {
    throw new Error("it is not a sitemap, which is XML with a urlset or a sitemapindex");
  }
  const kind = root.localName === "sitemapindex" ? "sitemap" : undefined;
  const locations = root.getElementsByTagName(root.prefix ? `${root.prefix}:loc` : "loc");
  return Array.from(locations, ({ textContent }) => ({ url: textContent?.trim() ?? "", kind }));
}
