/** `BodySink.validatorsChanged`, as an event of a Node stream. */
export const mislabelled = Symbol("mislabelled");
