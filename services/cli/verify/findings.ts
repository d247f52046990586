import type { Market } from '../../../libs/market/topics.js';
import { plural, print } from '../terminal.js';

export interface Fault extends Market {
  readonly kind:
    'wrong-bar' | 'missing-bar' | 'bar-without-ticks' | 'unnamed-hole' | 'stored-but-lost' | 'venue-disagrees';
  /** The start of the bar's minute, or the time of the last tick before the ids. */
  readonly time: string;
  readonly firstId?: string;
  readonly lastId?: string;
  readonly detail: string;
  readonly repaired: boolean;
}

const NOT_REPAIRABLE: readonly Fault['kind'][] = ['bar-without-ticks', 'venue-disagrees'];
const MAX_FAULTS_LISTED = 1000;
const MAX_WARNINGS_LISTED = 20;

/** The result of `verify`. Its fields are the output of `verify --json`. */
export class Findings {
  ticks = 0;
  bars = 0;
  venueBars = 0;
  readonly gaps = { open: 0, filled: 0, lost: 0 };
  /** Only the first faults are listed, whereas `found` counts them all. */
  readonly faults: Fault[] = [];
  /** What could not be checked. A warning does not change the exit status. */
  readonly warnings: string[] = [];
  found = 0;
  repaired = 0;

  add(fault: Fault): void {
    if (++this.found <= MAX_FAULTS_LISTED) this.faults.push(fault);
    if (fault.repaired) this.repaired++;
  }

  warn(warning: string): void {
    if (this.warnings.length < MAX_WARNINGS_LISTED) this.warnings.push(warning);
  }

  get ok(): boolean {
    return this.found === this.repaired;
  }
}

export function printFindings(findings: Findings): void {
  const { ticks, bars, venueBars, gaps, faults, found, repaired } = findings;
  for (const fault of faults.toSorted((a, b) => a.time.localeCompare(b.time))) {
    print(
      `${fault.kind}  ${fault.venue} ${fault.symbol} ${fault.time}  ${fault.detail}${fault.repaired ? ' (repaired)' : ''}`,
    );
  }
  if (found > faults.length) print(`… and ${found - faults.length} more.`);
  for (const warning of findings.warnings) print(warning);
  print(`Checked ${plural(ticks, 'tick')}, ${plural(bars, 'bar')} and ${plural(venueBars, 'venue candle')}.`);
  print(`Gaps in ticks: ${gaps.filled} filled, ${gaps.open} open, ${gaps.lost} lost.`);
  print(found === 0 ? 'No faults.' : `${plural(found, 'fault')}, ${repaired} repaired.`);
  if (faults.some((fault) => !fault.repaired && !NOT_REPAIRABLE.includes(fault.kind))) {
    print('verify --repair rebuilds those bars and corrects the ledger.');
  }
  if (gaps.lost > 0 || faults.some(({ kind }) => kind === 'unnamed-hole' || kind === 'venue-disagrees')) {
    print('backfill reads missing trades again, as far as the venue still has them.');
  }
}
