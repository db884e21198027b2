import { HeaderList } from "../../http/headers.ts";
import type { RequestHead } from "../../http/message.ts";
import type { Diagnostic } from "../../metadata/documents/diagnostic.ts";
import { Loader } from "../../metadata/documents/loader.ts";
import { metadata } from "../kit/config.ts";

/** Metadata by which a test can tell which level of a document is in force. */
export const mark = (ccid: string) => metadata("MI.Grouping", { ccid });
export const source = (endpoint = "origin.test") =>
  metadata("MI.SourceMetadataExtended", { sources: [{ endpoints: [endpoint] }] });

export const host = (name: string, list: unknown[], ...paths: unknown[]) => ({
  host: name,
  "host-metadata": { metadata: list, paths },
});

export const path = (pattern: string | object, list: unknown[], ...paths: unknown[]) => ({
  "path-pattern": typeof pattern === "string" ? { pattern } : pattern,
  "path-metadata": { metadata: list, paths },
});

export const resource = (kind: string, label: string, spec: unknown) => {
  const [name, namespace] = label.split("/").reverse();
  return { apiVersion: "stagecache.io/v1alpha1", kind, metadata: { name, namespace }, spec };
};

/** Files from their contents: text, bytes, or a value that is written as JSON. */
export function files(contents: Record<string, unknown>) {
  return Object.entries(contents).map(([name, value]) => ({
    name,
    content: typeof value === "string" || value instanceof Uint8Array ? value : JSON.stringify(value, null, 2),
  }));
}

export function load(contents: Record<string, unknown>, purpose: "serve" | "check" = "serve") {
  return new Loader({ purpose }).load(files(contents));
}

export function request(name: string, target = "/"): RequestHead {
  const client = { ip: "192.0.2.1", port: 1 };
  const rest = { query: undefined, headers: HeaderList.empty, httpVersion: "1.1", client };
  return { method: "GET", scheme: "http", host: name, authority: name, path: target, ...rest };
}

export function errorsOf({ diagnostics }: { diagnostics: readonly Diagnostic[] }) {
  return diagnostics.filter(({ severity }) => severity === "error");
}
