// Preloaded into a proxy's process, in place of editing /etc/resolv.conf: it asks the name server in NAME_SERVER.
import dns from "node:dns/promises";
import { syncBuiltinESMExports } from "node:module";

dns.Resolver = class extends dns.Resolver {
  constructor(options) {
    super(options);
    this.setServers([process.env.NAME_SERVER]);
  }
};
syncBuiltinESMExports();
