import { expect, test, vi } from "vitest";
import { HeaderList } from "../../../http/headers.ts";
import type { RequestHead } from "../../../http/message.ts";
import type { Exchange } from "../../../metadata/exchange.ts";
import type { BucketAccess } from "../../../metadata/sources/source.ts";
import { forBucket } from "./aws.ts";

test("a visitor's x-amz headers are dropped without a search of the head for each", () => {
  const sent = Array.from({ length: 1000 }, (_, at) => [`x-amz-${at}`, "visitor"]);
  const headers = new HeaderList([...sent.flat(), "X-Amz-Owner", "rule"]);
  const searches = vi.spyOn(headers, "lines");
  const bucket = { headers: [], queryParameters: [] } as unknown as BucketAccess;
  const exchange = { amazonHeaders: HeaderList.of({ "X-Amz-Owner": "rule" }) } as Exchange;
  expect(forBucket(bucket, { headers } as RequestHead, exchange).headers.raw).toEqual(["x-amz-owner", "rule"]);
  expect(searches.mock.calls.length).toBeLessThan(10);
});
