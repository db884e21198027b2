import { Counter, collectDefaultMetrics, Gauge, type Metric, Registry } from "prom-client";

export type Labels<Name extends string> = Readonly<Record<Name, string>>;

export class Count {
  value = 0;
}

export class Distribution {
  readonly counts: number[];
  sum = 0;

  constructor(readonly bounds: readonly number[]) {
    this.counts = new Array<number>(bounds.length + 1).fill(0);
  }

  observe(value: number): void {
    let bucket = 0;
    while (bucket < this.bounds.length && value > (this.bounds[bucket] as number)) bucket++;
    (this.counts[bucket] as number)++;
    this.sum += value;
  }

  /** An estimate, made as Prometheus makes it: within a bucket, values are taken to be spread evenly. */
  quantile(share: number): number | undefined {
    let rank = share * this.counts.reduce((sum, count) => sum + count);
    for (const [bucket, count] of this.counts.entries()) {
      const lower = this.bounds[bucket - 1] ?? 0;
      if (count > 0 && rank <= count) return lower + (((this.bounds[bucket] ?? lower) - lower) * rank) / count;
      rank -= count;
    }
    return undefined;
  }
}

/** The series of one metric. On a busy path, keep the series that `of` gives, rather than asking each time. */
export class Family<Name extends string, Series> {
  readonly #members = new Map<string, { labels: Labels<Name>; series: Series }>();

  constructor(
    private readonly names: readonly Name[],
    private readonly create: () => Series,
  ) {}

  of(labels: Labels<Name>): Series {
    const key = this.names.map((name) => labels[name]).join("\n");
    let member = this.#members.get(key);
    if (!member) {
      member = { labels, series: this.create() };
      this.#members.set(key, member);
    }
    return member.series;
  }

  /** Ends the series of things that are gone, such as a deleted Site. */
  retain(keep: (labels: Labels<Name>) => boolean): void {
    for (const [key, { labels }] of this.#members) if (!keep(labels)) this.#members.delete(key);
  }

  members(): Iterable<{ readonly labels: Labels<Name>; readonly series: Series }> {
    return this.#members.values();
  }
}

export const latencyBounds: readonly number[] = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10];

/** Metrics kept as plain numbers, which prom-client reads at a scrape: counting through it costs twenty times more. */
export class Metrics {
  readonly registry = new Registry();
  /** By name, for the status page. */
  readonly counters = new Map<string, Pick<Family<string, Count>, "members">>();

  /** Adds CPU, memory and event-loop metrics. They watch the process for the rest of its life. */
  watchProcess(): void {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 20 });
  }

  counter<Name extends string>(name: string, help: string, labelNames: readonly Name[]): Family<Name, Count> {
    const family = new Family(labelNames, () => new Count());
    this.counters.set(name, family);
    const counter = new Counter<string>({
      name,
      help,
      labelNames,
      registers: [this.registry],
      collect: (): void => {
        counter.reset();
        for (const { labels, series } of family.members()) counter.inc(labels, series.value);
      },
    });
    return family;
  }

  /** A gauge that is read at each scrape. */
  gauge<Name extends string>(
    name: string,
    help: string,
    labelNames: readonly Name[],
    read: () => Iterable<readonly [Labels<Name>, number]>,
  ): void {
    const gauge = new Gauge<string>({
      name,
      help,
      labelNames,
      registers: [this.registry],
      collect: (): void => {
        gauge.reset();
        for (const [labels, value] of read()) gauge.set(labels, value);
      },
    });
  }

  histogram<Name extends string>(
    name: string,
    help: string,
    labelNames: readonly Name[],
    bounds: readonly number[] = latencyBounds,
  ): Family<Name, Distribution> {
    const family = new Family(labelNames, () => new Distribution(bounds));
    const get = (): object => {
      const values = [...family.members()].flatMap(({ labels, series }) => histogramSamples(name, labels, series));
      return { name, help, type: "histogram", aggregator: "sum", values };
    };
    // prom-client's Histogram takes no ready-made buckets, but its registry asks a metric for `get` alone.
    this.registry.registerMetric({ name, help, type: "histogram", get } as unknown as Metric);
    return family;
  }
}

function histogramSamples(name: string, labels: Labels<string>, { bounds, counts, sum }: Distribution): object[] {
  let total = 0;
  const buckets = counts.map((count, bucket) => {
    total += count;
    return { metricName: `${name}_bucket`, labels: { ...labels, le: bounds[bucket] ?? "+Inf" }, value: total };
  });
  return [
    ...buckets,
    { metricName: `${name}_sum`, labels, value: sum },
    { metricName: `${name}_count`, labels, value: total },
  ];
}
