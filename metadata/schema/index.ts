export { type Endpoint, endpoint, parseEndpoint } from "./endpoint.ts";
export { metadataList } from "./generic-metadata.ts";
export { object, oneOf, unlessEmpty, withoutEnvelope } from "./object.ts";
export { patternMatch } from "./pattern-match.ts";
export { isRecord, type ParseContext, quote, read, reader } from "./reader.ts";
export { type Shape, shapeOf } from "./shape.ts";
export { nearest, suggest } from "./suggest.ts";
export { choice, decimal, flag, integer, list, oneOrMany, statusList, text } from "./values.ts";
