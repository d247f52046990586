import { Counter, Gauge, Histogram, Registry } from 'prom-client';

export type { Counter, Gauge, Histogram };

const NAMESPACE = 'tickwell_';

/** A service's Prometheus registry. It prefixes every name, and includes the process's CPU, memory and start time. */
export class Metrics {
  readonly registry: Registry = new Registry();

  constructor() {
    this.counter('process_cpu_seconds_total', 'CPU time used.', [], (counter) => {
      const { user, system } = process.cpuUsage();
      counter.reset();
      counter.inc((user + system) / 1e6);
    });
    this.gauge('process_resident_memory_bytes', 'Memory in use.', [], (gauge) => gauge.set(process.memoryUsage.rss()));
    this.gauge('process_start_time_seconds', 'When the process started.').set(performance.timeOrigin / 1000);
  }

  counter(name: string, help: string, labelNames: string[] = [], collect?: (counter: Counter) => void): Counter {
    const counter: Counter = new Counter({
      ...this.#common(name, help, labelNames),
      collect: () => collect?.(counter),
    });
    return counter;
  }

  /** `collect` runs at each scrape. The gauge is reset first, so labels that are no longer set disappear. */
  gauge(name: string, help: string, labelNames: string[] = [], collect?: (gauge: Gauge) => void): Gauge {
    const gauge: Gauge = new Gauge({
      ...this.#common(name, help, labelNames),
      collect: () => {
        if (!collect) return;
        gauge.reset();
        collect(gauge);
      },
    });
    return gauge;
  }

  histogram(name: string, help: string, buckets: number[]): Histogram {
    return new Histogram({ ...this.#common(name, help, []), buckets });
  }

  #common(
    name: string,
    help: string,
    labelNames: string[],
  ): { name: string; help: string; labelNames: string[]; registers: Registry[] } {
    return { name: NAMESPACE + name, help, labelNames, registers: [this.registry] };
  }
}
