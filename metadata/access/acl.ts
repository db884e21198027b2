import type { z } from "zod";
import type { SyntheticResponse } from "../../http/message.ts";
import type { CompileContext } from "../compile/context.ts";
import type { Exchange } from "../exchange.ts";
import type { Evaluate } from "../expressions/variables.ts";
import type { Policy } from "../policy.ts";
import { choice, text, unlessEmpty } from "../schema/index.ts";
import { stageOf } from "../stages/placement.ts";
import { syntheticResponse } from "../stages/schemas.ts";
import { compileSynthetic } from "../stages/synthetic.ts";

/** The slot of each type of ACL is its name. */
export const aclSlots = [
  "MI.LocationACL",
  "MI.LocationACLExtended",
  "MI.TimeWindowACL",
  "MI.TimeWindowACLExtended",
  "MI.ProtocolACL",
] as const;

export type AclSlot = (typeof aclSlots)[number];

/** The first rule that covers a request decides. When none does, the request is denied (RFC 8006 §4.2.2). */
export interface Acl {
  readonly type: AclSlot;
  /** Undefined, unlike an empty list, allows every request. */
  readonly rules: readonly AclRule[] | undefined;
}

export interface AclRule {
  readonly covers: (exchange: Exchange) => boolean;
  readonly allows: boolean;
  readonly denial: Evaluate<SyntheticResponse> | undefined;
  readonly comment: string | undefined;
}

/** In the order in which they were written. */
export function aclsOf(policy: Policy): Acl[] {
  const slots = Object.keys(policy).flatMap((key) => aclSlots.filter((slot) => slot === key));
  return slots.flatMap((slot) => policy[slot] ?? []);
}

export const action = choice(["allow", "deny"]).default("deny").describe("What becomes of a request that it covers.");

/** What the rules of the Extended ACLs add. */
export const extendedRuleFields = {
  action,
  "deny-response": unlessEmpty(syntheticResponse).describe("The response to a request that this rule denies."),
  comment: text().optional().describe("A note for readers, which a trace shows."),
};

interface WrittenRule {
  readonly action: "allow" | "deny";
  readonly "deny-response"?: z.output<typeof syntheticResponse> | undefined;
  readonly comment?: string | undefined;
}

/** @param context of the list of rules */
export function compileAcl<Written extends WrittenRule>(
  type: AclSlot,
  written: readonly Written[] | undefined,
  context: CompileContext,
  compileCoverage: (rule: Written, context: CompileContext) => AclRule["covers"],
): Policy {
  if (context.placement === "origin-request" || context.placement === "origin-response") {
    context.warn(
      `the ${context.placement} stage runs on cache misses only, so this ACL does not guard stored responses`,
      {
        fix: "put it on a host or a path, or in a client-request rule",
      },
    );
  }
  if (written?.every((rule) => rule.action === "deny") && !stageOf(context)) {
    context.warn("this ACL denies everyone, because a request that no rule covers is denied", {
      fix: "to allow the rest, end the list with a rule that allows everyone",
    });
  }
  const rules = written?.map((rule, index): AclRule => {
    const response = rule["deny-response"];
    return {
      covers: compileCoverage(rule, context.at(index)),
      allows: rule.action === "allow",
      denial: response && compileSynthetic(response, context.at(index, "deny-response")),
      comment: rule.comment,
    };
  });
  return { [type]: { type, rules } satisfies Acl };
}
