import type { Exchange } from "../../../metadata/exchange.ts";
import { cacheKeyOf } from "../../cache/key.ts";

/** Decides the owner: the same in every pod, and through edits of the Site. */
export function objectKey(exchange: Exchange): string {
  return `${exchange.route.site.id} ${cacheKeyOf(exchange)}`;
}

/** The object under one version of its Site. */
export function objectName(exchange: Exchange): string {
  return `${exchange.route.site.digest} ${objectKey(exchange)}`;
}
