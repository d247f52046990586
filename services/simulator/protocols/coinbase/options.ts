import type { SpotOptions } from '../../spot/options.js';

export interface CoinbaseOptions extends SpotOptions {
  readonly protocol: 'coinbase';
  /** The rate limit of HTTP requests. A burst may be half as large again. Default 10. */
  readonly requestsPerSecond?: number;
  /** Default 1,000. */
  readonly heartbeatMs?: number;
  /** Sends 0 as a heartbeat's `last_trade_id`, as the feed once did for months. */
  readonly zeroHeartbeats?: boolean;
  /** A socket that has not subscribed by then is closed. Default 5,000. */
  readonly subscribeWithinMs?: number;
  /** Sends `last_match` before the reply to a subscription. */
  readonly lastMatchFirst?: boolean;
  /** Sends `last_match` again when a client repeats a subscription. */
  readonly repeatsLastMatch?: boolean;
  /** What an unknown product does to the rest of its request. Default `spoils`, which subscribes none of it. */
  readonly unknownProduct?: 'spoils' | 'is-skipped' | 'closes';
  /** Writes history's times as in 2020: to the millisecond, without trailing zeros. */
  readonly shortTimes?: boolean;
  /** Gives a candle's volume the noise of a float, as in 14.697630010000001. */
  readonly noisyVolumes?: boolean;
  /** How many intervals before `start` are sent too. Default 0. */
  readonly earlyCandles?: number;
}
