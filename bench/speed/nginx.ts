import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cores, freePort, type Server, startServer } from "./processes.ts";

const sizes = { "1k": 1024, "10k": 10_240, "100k": 102_400, "1m": 1_048_576 };

export interface Origin extends Server {
  /** How many objects it has served. */
  requests(): Promise<number>;
}

/** Serves `/1k/ANY`, `/10k/ANY`, `/100k/ANY` and `/1m/ANY` for a day, and `/private/ANY` uncacheable. */
export async function startOrigin(directory: string): Promise<Origin> {
  const home = join(directory, "origin");
  mkdirSync(home);
  for (const [name, bytes] of Object.entries(sizes)) writeFileSync(join(home, name), Buffer.alloc(bytes, "x"));
  const location = (prefix: string, file: string, policy: string): string =>
    `location /${prefix}/ { root ${home}; try_files /${file} =404; add_header Cache-Control "${policy}"; }`;
  const locations = Object.keys(sizes).map((name) => location(name, name, "max-age=86400"));
  const server = await startNginx(cores.load, home, "open_file_cache max=16;", [
    ...locations,
    location("private", "1k", "no-store"),
    "location = /count { stub_status; }",
  ]);
  let asked = 0;
  const requests = async (): Promise<number> => {
    const page = await (await fetch(`http://127.0.0.1:${server.port}/count`)).text();
    return Number(/\d+ \d+ (\d+)/.exec(page)?.[1]) - ++asked;
  };
  return { ...server, requests };
}

export function startNginxCache(home: string, origin: Server): Promise<Server> {
  const settings = `open_file_cache max=16000; open_file_cache_valid 1h;
    proxy_cache_path ${home}/cache keys_zone=edge:16m use_temp_path=off inactive=1d;
    upstream origin { server 127.0.0.1:${origin.port}; keepalive 128; keepalive_requests 1000000000; }`;
  const location = `location / { proxy_pass http://origin; proxy_http_version 1.1; proxy_set_header Connection ""; proxy_cache edge; }`;
  return startNginx(cores.measured, home, settings, [location]);
}

async function startNginx(core: number, home: string, settings: string, locations: string[]): Promise<Server> {
  const port = await freePort();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${home}/${name};`,
  );
  // No `tcp_nopush`: on loopback it delays some responses of 100 KiB by 40 ms, and nginx then idles.
  writeFileSync(
    join(home, "nginx.conf"),
    `daemon off; worker_processes 1; worker_rlimit_nofile 20000; pid ${home}/pid; error_log stderr;
    events { worker_connections 4096; }
    http {
      access_log off; sendfile on; keepalive_requests 1000000000;
      ${temporary.join(" ")}
      ${settings}
      server { listen 127.0.0.1:${port}; ${locations.join("\n")} }
    }`,
  );
  return startServer(
    core,
    ["nginx", "-e", "stderr", "-c", join(home, "nginx.conf")],
    port,
    `http://127.0.0.1:${port}/1k/ready`,
  );
}
