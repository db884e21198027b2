import { expect, test } from "vitest";
import { host, hostIndex, sources, spawnProxy, startOrigin, token } from "../kit/index.ts";

const headers = {
  authorization: "Bearer hush",
  cookie: "session=hush",
  "stagecache-debug": token,
  referer: "https://ada:hush@blog.test/post?key=hush",
  "user-agent": 'a "quoted" agent\\',
};

async function logOf(flags: string[]) {
  const proxy = await spawnProxy({ config: sources(await startOrigin({ body: "hello" })), flags });
  await proxy.get("/a.ts?signature=hush", { headers });
  proxy.signal("SIGTERM");
  await proxy.exited;
  expect(proxy.output.stdout + proxy.output.stderr).not.toMatch(new RegExp(`hush|${token}`));
  return proxy.output.stdout;
}

test("there is no access log unless it is asked for", async () => {
  expect(await logOf([])).toBe("");
});

test("as JSON", async () => {
  expect(JSON.parse(await logOf(["--access-log", "json"]))).toMatchObject({
    client: "127.0.0.1",
    method: "GET",
    host,
    uri: "/a.ts?-",
    status: 200,
    cache: "miss",
    bytes: 5,
    referer: "https://blog.test/post?-",
    userAgent: headers["user-agent"],
  });
});

test("in the combined format, where a client's text cannot end its field", async () => {
  const line = (await logOf(["--access-log", "combined"])).replace(/\[\d\d\/\w{3}\/\d{4}(:\d\d){3} \+0000\]/, "[time]");
  expect(line).toBe(
    '127.0.0.1 - - [time] "GET /a.ts?- HTTP/1.1" 200 5 "https://blog.test/post?-" "a \\x22quoted\\x22 agent\\x5C"\n',
  );
});

test("CMCD is logged from the headers or the query, starvation is counted, and a malformed value is ignored", async () => {
  const config = hostIndex({ [host]: [sources(await startOrigin())] });
  const proxy = await spawnProxy({ config, flags: ["--access-log", "json"] });
  const query = (cmcd: string) => `/1.m4s?a=b&CMCD=${encodeURIComponent(cmcd)}`;
  await proxy.get(query('bl=2100,bs,cid="film",sid="s1"'));
  await proxy.get(query('sid="ignored"'), {
    headers: { "CMCD-Session": 'sid="s2"', "CMCD-Status": "bs", "CMCD-Object": "br=,," },
  });
  await proxy.get(query('bl=(900;v 1200;a),bs=?0,cid="a,bs",sid=3,v=2'));
  for (const path of [query('bs,sid="open'), "/?CMCD=bs%zz", "/?NOTCMCD=bs"]) {
    expect(await proxy.get(path)).toMatchObject({ status: 200 });
  }

  expect(await proxy.metric("stagecache_cmcd_starved_requests_total", { site: host })).toBe(2);
  const logged = () => proxy.output.stdout.match(/.+\n/g)?.map((line) => JSON.parse(line).cmcd);
  await expect
    .poll(logged)
    .toEqual([
      { sid: "s1", cid: "film", bl: 2100, bs: true },
      { sid: "s2", bs: true },
      { cid: "a,bs", bl: 900, bs: false },
      ...Array(3).fill(undefined),
    ]);
});
