import { createSocket } from "node:dgram";
import { isIP } from "node:net";
import { onTestFinished } from "vitest";

type Mood = "well" | "failing" | "silent";

const typeA = 1;
const typeAaaa = 28;

/** A DNS server on loopback. Edit `records` to change its answers; an IPv6 address is written with all eight groups. */
export async function startNameServer(records: Record<string, string[]> = {}, ttl = 30) {
  const socket = createSocket("udp4");
  const server = {
    address: "",
    records,
    asked: [] as string[],
    mood: "well" as Mood,
    /** By address family: a mood of its own, or a delay in milliseconds. */
    families: {} as { 4?: Mood | number; 6?: Mood | number },
  };
  let open = true;
  socket.on("message", (query, from) => {
    const { name, type } = readQuestion(query);
    if (type === typeA) server.asked.push(name);
    const own = server.families[type === typeA ? 4 : 6];
    const mood = typeof own === "string" ? own : server.mood;
    if (mood === "silent") return;
    const reply = replyTo(query, mood === "failing" ? "failure" : server.records[name], ttl);
    const send = () => open && socket.send(reply, from.port, from.address);
    if (typeof own === "number") setTimeout(send, own).unref();
    else send();
  });
  await new Promise<void>((bound) => socket.bind(0, "127.0.0.1", bound));
  onTestFinished(() => {
    open = false;
    socket.close();
  });
  server.address = `127.0.0.1:${socket.address().port}`;
  return server;
}

function replyTo(query: Buffer, known: string[] | "failure" | undefined, ttl: number) {
  const { type, end } = readQuestion(query);
  const addresses = (Array.isArray(known) ? known : []).filter((one) => (isIP(one) === 4 ? typeA : typeAaaa) === type);
  const code = known === "failure" ? 2 : known ? 0 : 3;
  const count = [addresses.length >> 8, addresses.length & 255];
  const head = Buffer.from([query[0]!, query[1]!, 0x81, 0x80 | code, 0, 1, ...count, 0, 0, 0, 0]);
  return Buffer.concat([head, query.subarray(12, end), ...addresses.map((address) => answer(type, ttl, address))]);
}

function readQuestion(query: Buffer) {
  const labels: string[] = [];
  let at = 12;
  for (; query[at]; at += query[at]! + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]!));
  return { name: labels.join(".").toLowerCase(), type: query.readUInt16BE(at + 1), end: at + 5 };
}

function answer(type: number, ttl: number, address: string) {
  const groups = address.split(":").map((group) => group.padStart(4, "0"));
  const data = type === typeA ? Buffer.from(address.split(".").map(Number)) : Buffer.from(groups.join(""), "hex");
  return Buffer.concat([Buffer.from([0xc0, 12, 0, type, 0, 1, 0, 0, ttl >> 8, ttl & 255, 0, data.length]), data]);
}
