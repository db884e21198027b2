import { expect, test } from "vitest";
import { streamOf } from "../../../http/body.ts";
import { allocate, release } from "../../../http/buffers.ts";
import { open } from "../../../test/kit/client.ts";
import { startOrigin } from "../../../test/kit/origin.ts";
import { send } from "./owner.ts";

test.each([
  ["bytes", (bytes: Buffer) => bytes],
  ["a stream", streamOf],
])("the memory of %s is recycled, though the asker has just gone", async (_, asBody) => {
  const bytes = allocate(100).fill("x");
  const owner = await startOrigin((_request, response) => {
    response.socket?.destroy();
    send(asBody(bytes), response, false);
    release(bytes);
  });
  await open(owner.endpoint, "GET", "/").catch(() => {});
  // Under test, recycled memory is overwritten.
  await expect.poll(() => bytes.includes("x")).toBe(false);
});
