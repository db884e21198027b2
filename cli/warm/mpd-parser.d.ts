// The package ships no types. These cover what is read of it.
declare module "mpd-parser" {
  interface Resource {
    readonly resolvedUri: string;
    /** Its initialisation segment. */
    readonly map?: Resource;
  }

  export interface Representation {
    readonly segments?: readonly Resource[];
    /** The one file of a representation that is read by ranges. */
    readonly sidx?: Resource;
  }

  interface Rendition {
    readonly playlists?: readonly Representation[];
  }

  export function parse(
    text: string,
    options: { manifestUri: string },
  ): Rendition & { readonly mediaGroups?: Record<string, Record<string, Record<string, Rendition>>> };
}
