// What the operator and the proxies agree on, beside the content of a published Site.

/** A label on all that the operator makes for a Site. On a pod, the annotation that names its Site. */
export const siteLabel = "stagecache.io/site";
/** `fleet` or `sidecar`. */
export const modeLabel = "stagecache.io/mode";
/** The class of the operator that published an object. Absent when it has none. */
export const classLabel = "stagecache.io/class";
