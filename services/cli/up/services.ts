import { join } from 'node:path';
import type { Config, LoadedConfig } from '../../../libs/config/index.js';
import type { Service, ServiceOptions } from '../../../libs/telemetry/service.js';
import { Sink } from '../../sink/sink.js';
import { Subscriber } from '../../subscriber/subscriber.js';
import { serve, serviceOptions } from '../serve.js';
import { watchConfig } from '../watch-config.js';

export const LOG_FILE = 'tickwell.log';

/** Starts a subscriber and a sink in this process. Both log to a file, because the terminal shows the status. */
export class Services {
  readonly subscriber: Subscriber;
  readonly stopSubscriber: () => Promise<void>;
  readonly #subscriberOptions: ServiceOptions;
  readonly #sink: Sink;
  readonly #stopSink: () => Promise<void>;

  constructor(config: Config, dataDir: string, onFailure: (error: unknown) => void) {
    const start = (name: 'subscriber' | 'sink', service: Service, options: ServiceOptions): (() => Promise<void>) => {
      const stop = new AbortController();
      const stopped = serve(name, service, options, stop.signal).catch(onFailure);
      return () => {
        stop.abort();
        return stopped;
      };
    };
    this.#subscriberOptions = serviceOptions('subscriber', config, join(dataDir, LOG_FILE));
    const sinkOptions = serviceOptions('sink', config, join(dataDir, LOG_FILE));
    this.subscriber = new Subscriber(this.#subscriberOptions);
    this.stopSubscriber = start('subscriber', this.subscriber, this.#subscriberOptions);
    this.#sink = new Sink(sinkOptions);
    this.#stopSink = start('sink', this.#sink, sinkOptions);
  }

  watchConfig(loaded: LoadedConfig): void {
    watchConfig(loaded, this.subscriber, this.#subscriberOptions.log);
  }

  /** Gives the reasons why either service is not ready. */
  problems(): string[] {
    return [...this.subscriber.readinessProblems(), ...this.#sink.readinessProblems()];
  }

  async stop(): Promise<void> {
    await this.stopSubscriber();
    await this.#stopSink();
  }
}
