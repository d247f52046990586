import { integer } from '../../../libs/config/formats.js';
import { consecutiveIds } from '../market/ids.js';
import type { Flag } from '../protocol.js';

const flags: readonly Flag[] = [
  {
    usage: '--page-cap <trades>',
    description: "the most trades in a page of a spot exchange's history (default: 1000)",
    parse: integer(1, 1000),
  },
  {
    usage: '--past-trades <count>',
    description: "give each of a spot exchange's symbols so many trades over the past day",
    parse: integer(1, 100_000_000),
  },
  {
    usage: '--rate-limit-every <requests>',
    description: "refuse one in so many of a spot exchange's HTTP requests as too frequent",
    parse: integer(1, 1_000_000),
  },
  {
    usage: '--break-answer-every <requests>',
    description: "break one in so many of a spot exchange's HTTP answers",
    parse: integer(1, 1_000_000),
  },
];

/** The part of a `SimulatedProtocol` that is the same for every spot exchange. */
export const SPOT_TRAITS = {
  onlyOnRequest: true,
  flags,
  reportsTakerSide: true,
  numericTradeIds: true,
  tradeIds: consecutiveIds,
};
