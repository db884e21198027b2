// The package ships no types. These cover what is read of it.
declare module "mpd-parser" {
  interface Resource {
    /** As it is written. Empty for an initialisation segment that has no file of its own. */
    readonly uri: string;
    readonly resolvedUri: string;
    /** Its initialisation segment. */
    readonly map?: Resource;
  }

  interface Representation {
    readonly attributes: { readonly baseUrl: string };
    /** Undefined for a representation that is just the file at its `baseUrl`. */
    readonly segments?: readonly Resource[];
    /** The one file of a representation that is read by ranges. */
    readonly sidx?: Resource;
  }

  export function stringToMpdXml(text: string): object;
  export function inheritAttributes(
    mpd: object,
    options: { manifestUri: string },
  ): { readonly representationInfo: readonly object[] };
  export function toPlaylists(representationInfo: readonly object[]): Representation[];
}
