import { expect, test } from "vitest";
import { HeaderList } from "../../http/headers.ts";
import { targetOf } from "../../http/message.ts";
import { readHints } from "./hints.ts";
import { requestFor } from "./preload.ts";
import { hintedRequest } from "./request.ts";

/** What a request for /vod/a/1.m4s would prefetch, when it and its response both have this field. */
function hinted(name: string, value: string) {
  const headers = HeaderList.of({ [name]: value });
  const parent = { ...requestFor(new URL("http://video.test/vod/a/1.m4s?v=7"))!, headers };
  return readHints(["cmcd", "cmsd", "link", "origin-assist"], parent, headers).map((hint) => {
    const request = hintedRequest(parent, hint);
    return request ? `${targetOf(request)} ${request.headers.get("range") ?? ""}`.trim() : "refused";
  });
}

const assist = "CDN-Origin-Assist-Prefetch-Path";

test.each([
  ["CMCD-Request", 'nor="..%2Fb%2F2.m4s"', ["/vod/b/2.m4s"]],
  ["CMCD-Request", 'nor="2.m4s%3Fv%3D7",nrr="0-99"', ["/vod/a/2.m4s?v=7 bytes=0-99"]],
  ["CMCD-Request", 'nrr="100-"', ["/vod/a/1.m4s?v=7 bytes=100-"]],
  ["CMCD-Request", 'nrr="-50"', ["/vod/a/1.m4s?v=7 bytes=-50"]],
  ["CMCD-Request", 'nor="caf%C3%A9%202.m4s"', ["/vod/a/caf%C3%A9%202.m4s"]],
  ["CMCD-Request", 'nor=("2.mp4";r="0-100" "a%2Fb.mp4"),v=2', ["/vod/a/2.mp4 bytes=0-100", "/vod/a/a%2Fb.mp4"]],
  ["CMCD-Request", 'nor="2.m4s%0D%0A%20x"', ["/vod/a/2.m4s%20x"]],
  ["CMSD-Static", 'ot=v,nor="2.m4s|3.m4s"', ["/vod/a/2.m4s", "/vod/a/3.m4s"]],
  ["CMSD-Static", 'nor="2.mp4|3.mp4",nrr="|5-9"', ["/vod/a/2.mp4", "/vod/a/3.mp4 bytes=5-9"]],
  ["CMSD-Static", 'nrr="5-9"', ["/vod/a/1.m4s?v=7 bytes=5-9"]],
  ["Link", '<Fragments(video=48)>; rel="next"', ["/vod/a/Fragments(video=48)"]],
  ["Link", '<0.m4s>; rel=prev, <a,b>; title="x, <y>"; REL="last next"', ["/vod/a/a,b"]],
  ["Link", '<0.m4s>; title="; rel=next"; rel=prev, <2.m4s>; rel=nextish', []],
  [assist, "2.m4s, /vod/b/3.m4s?x=1,", ["/vod/a/2.m4s", "/vod/b/3.m4s?x=1"]],
  [assist, "caf\xc3\xa9.m4s#t=1", ["/vod/a/caf%C3%A9.m4s"]],
  [assist, "http://VIDEO.test:80/../x", ["/x"]],
])("%s: %s", (name, value, expected) => {
  expect(hinted(name, value)).toEqual(expected);
});

test.each(["nor=", "nor=7", "nor", 'nor=""', 'nrr="9-1"', 'nrr="0-1,5-6"', 'nor="2",nrr="x"', "nor=(7)"])(
  "a malformed hint is ignored: %s",
  (value) => {
    expect([...hinted("CMCD-Request", value), ...hinted("CMSD-Static", value)]).toEqual([]);
  },
);

test.each([
  "//other.test/2",
  "\\\\other.test/2",
  "http://video.test@other.test/2",
  "http://video.test:81/2",
  "https://video.test/2",
  "file:///2",
  "http://[",
  "..%2Fsecret",
])("no prefetch leaves its origin, or hides a dot segment: %s", (reference) => {
  expect(hinted(assist, reference)).toEqual(["refused"]);
});
