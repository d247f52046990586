import type { CommonOptions } from '../../exchange/options.js';

export interface FiOptions extends CommonOptions {
  readonly protocol: 'fi';
  readonly credentials?: { readonly username: string; readonly password: string };
  /** Answers only login requests until the client has logged in, and closes the socket at `loginDeadlineMs`. */
  readonly requireLogin?: boolean;
  /** Default 30,000. */
  readonly loginDeadlineMs?: number;
  /** `trade` is MidChains' variant: it needs `dest`, calls the book `book`, and has no `"*"`. Default `itrade`. */
  readonly msg?: 'itrade' | 'trade';
  /** Default `CROX`. */
  readonly dest?: string;
  /** Most rows from `lshistory`. Default 1,000. */
  readonly rowCap?: number;
  /** Most rows from `querytrade` and `querymultiorders`. Default unlimited. */
  readonly accountRowCap?: number;
  /** The default, 49,999, is not a multiple of three, so every chunk ends in base64 padding. */
  readonly reportChunkBytes?: number;
  /** Which rows a capped list keeps. Default `newest`. */
  readonly capKeeps?: 'newest' | 'oldest';
  /** False leaves `lshistory` unanswered, as on older venues. */
  readonly lshistory?: boolean;
  /** False leaves `getsymbols` unanswered. MidChains documents no such call. */
  readonly getsymbols?: boolean;
  /** False answers `subscribe` with its data alone, as MidChains documents it. */
  readonly acknowledges?: boolean;
  /** False leaves `date` out of each daily summary, as in the vendor's example of a busy day. */
  readonly datesSummaries?: boolean;
  /** How many of the newest days `querytradesummary` gives without a `date`. Default all. */
  readonly summaryDays?: number;
  /** Added to a trade's time in `lshistory` and `tradehistory`. Default 0. */
  readonly historyClockOffsetMs?: number;
}
