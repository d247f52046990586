import type { Format } from '../../libs/config/formats.js';
import type { CommonOptions } from './exchange/options.js';
import type { AccountIds, IdGenerator } from './market/ids.js';
import type { SimulatedVenue } from './venue.js';

/**
 * Everything that the simulator needs to know about a protocol. Each folder under `protocols/` declares one in its
 * `protocol.ts`, and `registry.ts` lists them.
 *
 * Every `tickwell` command loads these declarations, even `--help`. A `protocol.ts` must therefore import its server
 * only inside `start`.
 */
export interface SimulatedProtocol<Options extends CommonOptions = CommonOptions> {
  /** The value of `protocol` in a configuration file. */
  readonly name: Options['protocol'];
  /** The name as messages write it. */
  readonly title: string;
  readonly demo: DemoVenue<Options>;
  /** Whether `tickwell simulate` serves it only if `--protocol` names it. */
  readonly onlyOnRequest?: boolean;
  /** The protocol's own flags of `tickwell simulate`. Protocols that share a flag list the same object. */
  readonly flags?: readonly Flag[];
  /** Whether a public trade tells the taker's side. `tickwell up` expects a stored side only if it does. */
  readonly reportsTakerSide: boolean;
  /** Whether a trade id must be a whole number. A tape with other ids is then refused. */
  readonly numericTradeIds: boolean;
  /** Makes the ids of one symbol's generated trades. A protocol whose ids are consecutive starts at `firstId`. */
  tradeIds(firstId?: string): IdGenerator;
  /** Makes the ids of a venue's generated orders and fills. A protocol without accounts has none. */
  accountIds?(): AccountIds;
  /** Resolves when the venue is listening. */
  start(options: Options): Promise<SimulatedVenue>;
}

/** The venue that `tickwell simulate` and `tickwell up` start for a protocol. */
export interface DemoVenue<Options> {
  /** The credentials in here open nothing but the simulator. */
  readonly options: Options;
  /** Returns what the venue's configuration entry needs besides its URL, symbols, credentials and accounts. */
  settings?(venue: SimulatedVenue): object;
  /** How fast the venue trades under `tickwell up`. */
  readonly tradesPerSecond: number;
  /** Settings that `tickwell up` adds to the entry, because it polls faster than the protocol's defaults allow. */
  readonly rateLimits?: object;
}

/** A flag sets the option of the same name: `--row-format <format>` sets `rowFormat`. */
export interface Flag {
  readonly usage: string;
  readonly description: string;
  readonly parse: Format<unknown>;
  readonly defaultValue?: unknown;
}
