// The settings that every venue has, and how a protocol adds its own. docs/configuration.md says what each one means.
import * as format from '../formats.js';
import { Invalid } from '../problems.js';
import type { Checks, RawValue, Schema, Values } from '../schema/setting.js';
import { defaulted, list, optional, required, Setting, URL_WITH_LOGIN } from '../schema/setting.js';
import { TLS } from './tls.js';

const venueName = format.matching(/^\w[\w.-]{0,63}$/, '1 to 64 of A-Z a-z 0-9 _ . -, not starting with . or -');
export const numericId = format.matching(
  /^(0|[1-9]\d{0,63})$/,
  'a numeric id, in digits only and without leading zeros',
);
export const requestsPerSecond = format.fraction(0.001, 1_000_000);
export const positive = format.integer(1, 1_000_000);

/** Symbols and account names are matched in any letter case, so names that differ only in case count as one. */
function namesInAnyCase(raw: RawValue): readonly string[] {
  const names = list(format.oneLine, '').parse(raw);
  return [...new Map(names.map((name) => [name.toUpperCase(), name])).values()];
}

export function symbols(raw: RawValue): '*' | readonly string[] {
  const names = namesInAnyCase(raw);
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
  /** How far back the first start reads fills and orders. It is an age, not a point in time. */
  historyStartMs: defaulted(format.duration('0s', format.LONGEST_SPAN), '7d'),
  /** The longest that a pushed trade can take to appear in the venue's history. */
  historyLagMs: defaulted(format.duration('0s', format.LONGEST_TIMER), '60s'),
  pollIntervalMs: defaulted(format.timer, '10s'),
  pingIntervalMs: defaulted(format.timer, '10s'),
  auditIntervalMs: defaulted(format.timer, '60s'),
  listingIntervalMs: defaulted(format.timer, '5m'),
  candleIntervalMs: defaulted(format.duration('0s', format.LONGEST_TIMER, { off: 0 }), '5m'),
  requestTimeoutMs: defaulted(format.timer, '10s'),
  requestsPerSecond: defaulted(requestsPerSecond, '8'),
  subscriptionsPerSocket: defaulted(positive, '1000'),
  proxy: optional(format.url('http'), { ...URL_WITH_LOGIN, file: true }),
  tls: TLS,
};

/** A venue of any protocol. */
export interface VenueConfig extends Values<typeof COMMON> {
  /** The base address of the venue's HTTP calls, if its protocol makes any. */
  readonly restUrl?: string;
  /** The protocol's schema says what these consist of. */
  readonly credentials?: object;
}

/** A venue whose protocol has this schema. */
export type VenueConfigOf<Own extends Schema> = VenueConfig & Values<Own>;

/** What one protocol adds to the settings that every venue has. */
export interface ProtocolSettings<Config extends VenueConfig = VenueConfig> {
  /** The value of a venue's `protocol`. */
  readonly name: string;
  readonly accountIds: keyof typeof ACCOUNTS;
  /** The protocol's own settings, and the common ones to which it gives another default. */
  readonly schema: Schema;
  /** Checks the settings that depend on each other, and fills in those whose default depends on another. */
  resolve?(venue: Config, checks: Checks): Config;
}

/** Every setting of a venue of this protocol. */
export function schemaOf({ accountIds, schema }: ProtocolSettings): typeof COMMON {
  return { ...COMMON, accounts: ACCOUNTS[accountIds], ...schema };
}
