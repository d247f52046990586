import * as format from './formats.js';
import { Invalid } from './problems.js';
import type { Checks } from './section.js';
import {
  defaulted,
  list,
  optional,
  required,
  type Schema,
  Setting,
  type Typed,
  URL_WITH_LOGIN,
  type Values,
} from './setting.js';
import { TLS } from './tls.js';
import type { VenueConfig } from './types.js';

const venueName = format.matching(/^\w[\w.-]{0,63}$/, '1 to 64 of A-Z a-z 0-9 _ . -, not starting with . or -');
export const numericId = format.matching(
  /^(0|[1-9]\d{0,63})$/,
  'a numeric id, in digits only and without leading zeros',
);
export const requestsPerSecond = format.fraction(0.001, 1_000_000);
export const positive = format.integer(1, 1_000_000);

/** Symbols and account names are matched in any letter case, so names that differ only in that are one. */
function namesInAnyCase(typed: Typed): readonly string[] {
  const names = list(format.oneLine, '').parse(typed);
  return [...new Map(names.map((name) => [name.toUpperCase(), name])).values()];
}

function symbols(typed: Typed): '*' | readonly string[] {
  const names = namesInAnyCase(typed);
  if (!names.some((name) => name.includes('*'))) return names;
  if (names.join() !== '*') throw new Invalid('must be either "*" alone or a list of whole names');
  return '*';
}

const ACCOUNTS = { names: new Setting(namesInAnyCase, { default: '' }), numbers: list(numericId, '') };

export const COMMON = {
  name: required(venueName),
  protocol: required(format.oneLine),
  url: required(format.url('ws'), URL_WITH_LOGIN),
  symbols: new Setting(symbols, { default: '' }),
  accounts: ACCOUNTS.names,
  historyStart: defaulted(format.duration('0s', format.LONGEST_SPAN), '7d'),
  historyLag: defaulted(format.duration('0s', format.LONGEST_TIMER), '60s'),
  pollInterval: defaulted(format.timer, '10s'),
  pingInterval: defaulted(format.timer, '10s'),
  auditInterval: defaulted(format.timer, '60s'),
  listingInterval: defaulted(format.timer, '5m'),
  candleInterval: defaulted(format.duration('0s', format.LONGEST_TIMER, { off: 0 }), '5m'),
  requestTimeout: defaulted(format.timer, '10s'),
  requestsPerSecond: defaulted(requestsPerSecond, '8'),
  subscriptionsPerSocket: defaulted(positive, '1000'),
  proxy: optional(format.url('http'), { ...URL_WITH_LOGIN, file: true }),
  tls: TLS,
};

/** What one protocol adds to the settings that every venue has. */
export interface ProtocolSettings<Config extends VenueConfig = VenueConfig> {
  /** The value of a venue's `protocol`. */
  readonly name: string;
  readonly accountIds: keyof typeof ACCOUNTS;
  /** Its own settings, and the common ones to which it gives another default. */
  readonly schema: Schema;
  /** Checks the settings that depend on each other, and gives the protocol's own part of the configuration. */
  resolve(values: never, checks: Checks): Omit<Config, keyof VenueConfig> & Pick<VenueConfig, 'restUrl'>;
}

/** The values of a venue whose protocol has this schema. */
export type VenueValues<Own extends Schema> = Values<Omit<typeof COMMON, keyof Own> & Own>;

/** Every setting of a venue of this protocol. */
export function schemaOf({ accountIds, schema }: ProtocolSettings): typeof COMMON {
  return { ...COMMON, accounts: ACCOUNTS[accountIds], ...schema };
}
