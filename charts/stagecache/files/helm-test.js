const { TRAFFIC, INVALIDATION, OPERATOR, TOKENS } = process.env;
const token = /^\s*([^#\s]\S*)/m.exec(TOKENS)?.[1];

async function check(claim, url, holds, request = {}) {
  try {
    const response = await fetch(url, { ...request, signal: AbortSignal.timeout(15_000) });
    if (!holds(response)) throw new Error(`${response.status} ${await response.text()}`);
    console.log(`ok: ${claim}`);
  } catch (error) {
    console.log(`FAILED: ${claim}: ${url}: ${error.cause?.message ?? error.message}`);
    process.exitCode = 1;
  }
}

await check("the operator is ready", `${OPERATOR}/readyz`, ({ ok }) => ok);
const isOurs = ({ headers }) => headers.has("proxy-status") || headers.has("cache-status");
if (TRAFFIC) await check("a proxy answers on the Service", TRAFFIC, isOurs);
else console.log("skipped: the Service expects the PROXY protocol");
await check("every proxy confirms an invalidation", `${INVALIDATION}/invalidate`, ({ status }) => status === 200, {
  method: "POST",
  headers: { authorization: `Bearer ${token}` },
  body: JSON.stringify({ type: "uri", selectors: ["http://helm-test.invalid/"] }),
});
