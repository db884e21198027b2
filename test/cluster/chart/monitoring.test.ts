import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { temporaryDirectory } from "../../kit/files.ts";
import { run } from "../kit/commands.ts";
import { alertMetrics, alerts, dashboardQueries, isOfOperator, withoutData } from "../kit/monitoring.ts";
import { startPrometheus } from "../kit/prometheus.ts";
import { get, invalidate } from "../kit/release.ts";
import { render } from "../kit/render.ts";

// The demo has no operator: ../pods/hello.test.ts checks the operator's queries and metrics.

async function startDemo() {
  const args = ["dist/cli/main.js", "demo", "--port=0", "--admin-port=0", "--json"];
  const demo = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(demo, "exit");
  onTestFinished(async () => {
    demo.kill();
    await exited;
  });
  const [line] = await once(createInterface(demo.stdout), "line");
  return JSON.parse(line);
}

test("every alert fires when it should, and only then", async () => {
  const cases = "test/cluster/chart/alerts.promtool.yaml";
  const text = await readFile(cases, "utf8");

  expect(await run("promtool", ["test", "rules", cases])).toContain("SUCCESS");
  expect(alerts.filter(({ alert }) => !text.includes(`alertname="${alert}"`))).toEqual([]);
});

test("with two releases in one Prometheus, each alerts on its own fleet alone", async () => {
  const rulesOf = async (className: string) => {
    const objects = await render({ className, monitoring: { alerts: { enabled: true } } });
    return JSON.stringify(objects["PrometheusRule/stagecache"].spec);
  };
  const [plain, classed] = [await rulesOf(""), await rulesOf("private")];
  const { tests } = parse(await readFile("test/cluster/chart/alerts.promtool.yaml", "utf8"));
  const asPrivate = (text: string) => text.replace("{", '{stagecache_class="private",');
  const firing = (className: string) => `ALERTS{alertstate="firing",stagecache_class="${className}"}`;
  const check = async (rules: string, tests: object[]) => {
    const cases = JSON.stringify({ rule_files: ["rules"], evaluation_interval: "1m", tests });
    const directory = await temporaryDirectory({ rules, cases });
    expect(await run("promtool", ["test", "rules", `${directory}/cases`])).toContain("SUCCESS");
  };
  /** The cases of one fleet, which must hold for the release of `own` whatever the other fleet does. */
  const casesOf = (own: string) =>
    tests.map(({ input_series, promql_expr_test }) => {
      const ofPrivate = input_series.map((input) => ({ ...input, series: asPrivate(input.series) }));
      const other = own ? "" : "private";
      return {
        interval: "1m",
        input_series: [...input_series, ...ofPrivate],
        promql_expr_test: promql_expr_test.flatMap((test) => [test, { ...test, expr: firing(other), exp_samples: [] }]),
      };
    });
  /** A fleet that is gone, beside one that is well. */
  const gone = (className: string, label: (series: string) => string) => ({
    interval: "1m",
    input_series: ["stagecache_sites", "stagecache_operator_leader"].map((name) => ({
      series: label(`${name}{instance="other"}`),
      values: "1x10",
    })),
    promql_expr_test: [
      {
        expr: `count by (alertname) (${firing(className)})`,
        eval_time: "10m",
        exp_samples: ["Proxy", "Operator"].map((name) => ({ labels: `{alertname="StagecacheNo${name}"}`, value: 1 })),
      },
    ],
  });

  await check(plain, [...casesOf(""), gone("", asPrivate)]);
  await check(classed, [...casesOf("private"), gone("private", String)]);
});

test("every query of the dashboard has data in a Prometheus that scraped the demo", async () => {
  const { proxies, admins, token } = await startDemo();
  const query = await startPrometheus(admins);
  let segment = 0;

  async function useTheDemo() {
    for (const path of ["/hello", "/hello", `/video/${++segment}.ts`]) await get(proxies[0], `http://localhost${path}`);
    await invalidate(admins[0], token, { type: "uri", selectors: ["http://localhost/hello"] });
  }

  await expect
    .poll(() => useTheDemo().then(() => withoutData(dashboardQueries, query)), { interval: 1000, timeout: 30_000 })
    .toEqual(dashboardQueries.filter(isOfOperator));
  console.log(
    `${dashboardQueries.length} queries, ${dashboardQueries.filter(isOfOperator).length} of them the operator's`,
  );
});

test("every query of the dashboard can be narrowed to one fleet", () => {
  const unscoped = /\b(stagecache|process)_(?!class\b)\w+\b(?!\{[^}]*stagecache_class=)/;

  expect(dashboardQueries.filter((query) => unscoped.test(query))).toEqual(["stagecache_sites"]);
});

test("every metric of the alerts is one that a proxy has", async () => {
  const { admins } = await startDemo();
  const { body } = await get(admins[0], "http://localhost/metrics");

  const missing = alertMetrics.filter((name) => !body.includes(`# TYPE ${name} `));

  expect(missing).toEqual(alertMetrics.filter(isOfOperator));
});
