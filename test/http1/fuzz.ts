// npm run fuzz [-- --seconds N --seed N]
import { parseArgs } from "node:util";
import fc from "fast-check";
import { RequestParser } from "../../http/http1/request-parser.ts";
import { ResponseParser } from "../../http/http1/response-parser.ts";
import { checkAgainstNode, checkSplits, checkWritable, pieceSizes, requestStreams, responseStreams } from "./oracle.ts";

const { values } = parseArgs({
  options: { seconds: { type: "string", default: "60" }, seed: { type: "string", default: String(Date.now() % 1e9) } },
});
const [seconds, seed] = [Number(values.seconds), Number(values.seed)];
if (!(seconds > 0) || !Number.isInteger(seed)) {
  console.error("--seconds takes a positive number, and --seed a whole one.");
  process.exit(2);
}

console.log(`Fuzzing the HTTP/1.1 codec for ${seconds} s, with --seed ${seed}.`);
let [inputs, compared] = [0, 0];
const property = fc.asyncProperty(requestStreams, responseStreams, pieceSizes, async (requests, responses, sizes) => {
  checkSplits(RequestParser, requests, sizes);
  checkSplits(ResponseParser, responses, sizes);
  checkWritable(responses);
  compared += await checkAgainstNode(requests);
  inputs += 2;
});
for (let batch = 0; process.uptime() < seconds; batch++) {
  await fc.assert(property, { seed: seed + batch, numRuns: 1000 });
}
console.log(`No fault in ${inputs} inputs. We and node:http read ${compared} requests alike.`);
