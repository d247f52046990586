import logUpdate from 'log-update';
import { isoTime } from '../../../libs/market/time.js';
import { formatGaps } from '../status/format.js';
import type { Status } from '../status/read.js';
import { drawScreen } from '../status/screen.js';
import { print, sanitize } from '../terminal.js';

const PLAIN_EVERY_MS = 5000;

/**
 * The output of `up` while it runs. A terminal gets a table that is redrawn, and anything else gets plain lines. With
 * --json there is no status, and messages go to standard error, so that standard output holds only the final result.
 */
export class Display {
  readonly #mode: 'live' | 'plain' | 'json';
  #notice = '';
  #isDrawing = false;
  #printedAtMs = Date.now();

  constructor(json: boolean) {
    this.#mode = json ? 'json' : process.stdout.isTTY && process.env.TERM !== 'dumb' ? 'live' : 'plain';
  }

  say(line: string): void {
    if (this.#isDrawing) this.#notice = sanitize(`${isoTime(Date.now()).slice(11, 19)} ${line}`);
    else if (this.#mode === 'json') console.error(sanitize(line));
    else print(line);
  }

  get wantsStatus(): boolean {
    return this.#mode === 'live' || (this.#mode === 'plain' && Date.now() - this.#printedAtMs >= PLAIN_EVERY_MS);
  }

  show(status: Status): void {
    if (this.#mode === 'live') {
      this.#isDrawing = true;
      logUpdate(drawScreen(status, this.#notice));
      return;
    }
    this.#printedAtMs = Date.now();
    for (const { venue, symbol, state, lastPrice, tradesPerSecond, bar, gaps } of status.markets) {
      const candle = bar ? ` open=${bar.open} high=${bar.high} low=${bar.low} volume=${bar.volume}` : '';
      print(
        `${venue} ${symbol} ${state} last=${lastPrice ?? '-'} rate=${tradesPerSecond.toFixed(1)}/s${candle} gaps: ${formatGaps(gaps)}`,
      );
    }
    for (const problem of status.problems) print(problem);
  }

  /** Leaves the last table on the screen, so that further output goes below it. */
  stopDrawing(): void {
    if (this.#isDrawing) logUpdate.done();
    this.#isDrawing = false;
  }
}
