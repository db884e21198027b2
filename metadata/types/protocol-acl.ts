import type { RequestHead } from "../../http/message.ts";
import { action, compileAcl } from "../access/acl.ts";
import { defineType } from "../compile/define.ts";
import { choice, list, object } from "../schema/index.ts";

const protocol = choice(["http/1.1", "https/1.1", "http/2", "http/3"], { "https/2": "http/2", "https/3": "http/3" });

const protocolRule = object(
  { protocols: list(protocol).describe("The rule covers a client that speaks any of these."), action },
  { name: "MI.ProtocolRule" },
);

export const protocolAcl = defineType({
  name: "MI.ProtocolACL",
  schema: object({
    "protocol-acl": list(protocolRule)
      .optional()
      .describe("The first rule that covers the client's protocol decides; none denies."),
  }).describe("Allows or denies clients by their protocol."),
  compile({ "protocol-acl": rules }, context) {
    // RFC 8006 has no name for HTTP/2. An ACL in its terms means "HTTPS" by `https/1.1`, and must not lock browsers out.
    const namesHttp2 = rules?.some(({ protocols }) => protocols.includes("http/2")) ?? false;
    const protocolOf = ({ scheme, httpVersion }: RequestHead): string => {
      if (scheme === "http") return "http/1.1";
      return namesHttp2 && httpVersion.startsWith("2") ? "http/2" : "https/1.1";
    };
    return compileAcl("MI.ProtocolACL", rules, context.at("protocol-acl"), ({ protocols }) => {
      const covered = new Set<string>(protocols);
      return ({ request }) => covered.has(protocolOf(request));
    });
  },
});
