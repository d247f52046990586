import type { Counter, Metrics } from '../telemetry/metrics.js';

/** The counters of all venues. Their only labels are the venue's name and small fixed sets. */
export class CaptureMetrics {
  readonly malformed: Counter;
  readonly disconnects: Counter;
  readonly requestFailures: Counter;
  readonly stalls: Counter;
  readonly gaps: Counter;
  readonly unverified: Counter;
  readonly #recordsByVenue = new Map<string, number>();

  constructor(metrics: Metrics) {
    const counter = (name: string, help: string, ...labels: string[]): Counter =>
      metrics.counter(`venue_${name}_total`, help, ['venue', ...labels]);
    metrics.counter('venue_records_total', 'Records read from the venue and passed on.', ['venue'], (records) => {
      records.reset();
      for (const [venue, count] of this.#recordsByVenue) records.inc({ venue }, count);
    });
    this.malformed = counter('malformed', 'Rows and frames that could not be read.');
    this.disconnects = counter('disconnects', 'Connections that ended or could not be made.');
    this.requestFailures = counter('request_failures', 'Requests that the venue refused or left unanswered.');
    this.stalls = counter('stalls', 'Times that a stream was found silent while the venue had new records.');
    this.gaps = counter('gap_messages', 'What this subscriber said of gaps.', 'status');
    this.unverified = counter('unverified_stretches', "Stretches that the venue's history could not confirm.");
  }

  /** This runs for every frame, where a Counter's check of its labels would cost too much. */
  countRecords(venue: string, count: number): void {
    this.#recordsByVenue.set(venue, (this.#recordsByVenue.get(venue) ?? 0) + count);
  }

  /** Creates each of the venue's series at zero, so that an alert rule can see its first increase. */
  register(venue: string): void {
    this.countRecords(venue, 0);
    const { malformed, disconnects, requestFailures, stalls, unverified } = this;
    for (const counter of [malformed, disconnects, requestFailures, stalls, unverified]) counter.inc({ venue }, 0);
    for (const status of ['open', 'filled', 'lost']) this.gaps.inc({ venue, status }, 0);
  }
}
