import { HeaderList, sameName } from "../../../http/headers.ts";
import { type RequestHead, targetOf } from "../../../http/message.ts";
import type { Hop } from "../../../metadata/sources/redirects.ts";
import type { Auth, AwsCredentials } from "../../../metadata/sources/source.ts";
import { type Signing, signed } from "./aws.ts";

/** All that another host gets after a redirect. Any field that is not listed might hold a credential. */
const harmless = /^(?:accept(?:-.*)?|range|if-.*|cache-control|user-agent|origin|via|cdn-loop|x-forwarded-.*)$/;

/** The target and the headers of one hop, with the source's credentials where they may go. */
export function originMessage(
  request: RequestHead,
  hop: Hop,
  given: Auth | undefined,
  sending: Omit<Signing, "credentials"> & { readonly credentials: AwsCredentials | undefined },
): { readonly target: string; readonly headers: HeaderList } {
  const { method } = request;
  const { credentials } = sending;
  // The response to a TRACE shows the client the request (RFC 9110 §9.3.8).
  const auth = method === "TRACE" ? undefined : given;
  let target = targetOf(hop);
  let { headers } = request;
  if (!hop.withCredentials) headers = headers.filter((name) => harmless.test(name));
  else if (auth?.type === "header") headers = headers.set(auth.name, auth.value());
  else if (auth?.type === "aws" && credentials)
    ({ target, headers } = signed(auth, method, hop, headers, { ...sending, credentials }));

  const raw = ["Host", hop.host];
  for (let at = 0; at < headers.raw.length; at += 2) {
    const name = headers.raw[at] as string;
    if (sameName(name, "host") || (sending.payload === "none" && sameName(name, "content-length"))) continue;
    raw.push(name, headers.raw[at + 1] as string);
  }
  return { target, headers: new HeaderList(raw) };
}
