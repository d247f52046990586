import { describeError } from '../../../libs/runtime/errors.js';
import { finishesWithin, Notifier, untilAborted } from '../../../libs/runtime/wait.js';
import { sanitize } from '../terminal.js';

const STREAMS = [process.stdout, process.stderr];
const PATIENCE_AFTER_SIGNAL_MS = 2000;

/** Standard output and standard error, for a command that writes without end to a reader who may stall or leave. */
export class Output {
  readonly #changed = new Notifier();
  #failure: NodeJS.ErrnoException | undefined;

  /** @param stop It is aborted when standard output can take no more. */
  constructor(private readonly stop: AbortController) {
    process.stdout.on('error', (error: Error) => {
      this.#failure ??= error;
      stop.abort();
    });
    for (const stream of STREAMS) {
      for (const event of ['drain', 'close']) stream.on(event, () => this.#changed.notify());
    }
  }

  /** While this is true, the caller must stop reading its input, or the unwritten lines would fill the memory. */
  get isBehind(): boolean {
    return !this.stop.signal.aborted && STREAMS.some((stream) => stream.writableNeedDrain && stream.writableLength > 0);
  }

  async untilCaughtUp(): Promise<void> {
    while (this.isBehind) await this.#changed.wait(this.stop.signal);
  }

  /** The caller has made the lines safe for a terminal. */
  print(lines: readonly string[]): void {
    if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
  }

  note(text: string): void {
    process.stderr.write(`${sanitize(text)}\n`);
  }

  /** Waits until all is written, and throws if it could not be. It is no failure that a reader such as `head` left. */
  async end(interrupted: AbortSignal): Promise<void> {
    const written = Promise.all(STREAMS.map((stream) => new Promise((done) => stream.write('', done))));
    await Promise.race([written, untilAborted(interrupted)]);
    // A reader such as `less` may never take the rest, and must not keep Ctrl-C from working.
    if (!(await finishesWithin(written, PATIENCE_AFTER_SIGNAL_MS))) process.exit();
    if (this.#failure && this.#failure.code !== 'EPIPE')
      throw new Error(`cannot write to standard output: ${describeError(this.#failure)}`);
  }
}
