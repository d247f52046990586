// Parses FI's frames, matches replies to requests, and turns failures into the contract's errors.
import { BadInput } from '../../market/validation/bad-input.js';
import { Notifier } from '../../runtime/wait.js';
import { type Connection, Refused } from '../contract.js';
import { fieldsOf, parseExactly, textOf, type Unchecked } from '../json.js';
import { errorTextOf } from '../malformed.js';
import type { AccountHistoryQuery, OrderQuery, ReportListQuery, ReportQuery } from './account/messages.js';
import type {
  CandlesQuery,
  ChallengeQuery,
  ListReply,
  LoginQuery,
  Reply,
  SymbolsQuery,
  TradeHistoryQuery,
} from './messages.js';
import type { StatsQuery, SummaryQuery } from './stats/messages.js';

/** Any incoming message. To read its other fields, assign it to the `Unchecked` form of its message type. */
export interface Frame {
  readonly type: string;
}

/** Everything that Tickwell can send besides `subscribe`. None of it trades or moves money. */
type Query =
  | ChallengeQuery
  | LoginQuery
  | SymbolsQuery
  | TradeHistoryQuery
  | CandlesQuery
  | StatsQuery
  | SummaryQuery
  | AccountHistoryQuery
  | OrderQuery
  | ReportListQuery
  | ReportQuery;

/** A field that replies repeat from their query, by which a late reply to an earlier query can be recognised. */
type Echoed = 'security' | 'starttime' | 'endtime' | 'date' | 'filename';

/** FI sends all frames of a long result at once, so the socket is paused while this many of them are unread. */
const MAX_UNREAD_FRAMES = 20;

/** Throws BadInput. */
export function parseFrame(text: string): Frame {
  const frame = fieldsOf<Frame>(parseExactly(text, 'the frame'));
  if (typeof frame.type !== 'string') throw new BadInput('the frame has no type');
  return frame as Frame;
}

/**
 * Sends queries. FI has no request ids, so a reply is matched by its `type`, and only one query of a type is pending.
 */
export class Caller {
  /** @param answeredTypes The query types that this venue has answered before. It may ignore a type that it lacks. */
  constructor(
    private readonly connection: Connection,
    private readonly answeredTypes: Set<string>,
  ) {}

  /** Sends a query that is answered by one frame, and returns that frame even if it reports a failure. */
  ask(query: Query, urgent: boolean = false): Promise<Frame> {
    const { type } = query;
    const read = (frame: unknown): Frame => frame as Frame;
    return this.connection.request({
      name: type,
      key: type,
      text: JSON.stringify(query),
      read,
      urgent,
      closesOnTimeout: true,
    });
  }

  /** Returns all rows of a list. */
  async rows(query: Query, echoed?: readonly Echoed[]): Promise<unknown[]> {
    const all: unknown[] = [];
    for await (const rows of this.pages(query, echoed)) for (const row of rows) all.push(row);
    return all;
  }

  /** Yields the rows of a list, one ListReply at a time. */
  async *pages(query: Query, echoed?: readonly Echoed[]): AsyncGenerator<unknown[]> {
    const rowsOf = ({ data }: Unchecked<ListReply>): unknown[] => (Array.isArray(data) ? data : []);
    let received = 0;
    const isLast = (frame: Unchecked<ListReply>): boolean =>
      (received += rowsOf(frame).length) >= Number(textOf(frame.total_rec) ?? 0);
    for await (const frame of this.frames(query, isLast, echoed)) yield rowsOf(frame);
  }

  /** Yields the frames that answer a query, up to the one that `isLast` accepts. Throws if one reports a failure. */
  async *frames(
    query: Query,
    isLast: (frame: Frame) => boolean,
    echoed: readonly Echoed[] = [],
  ): AsyncGenerator<Frame> {
    const { type } = query;
    const unread: Frame[] = [];
    const changed = new Notifier();
    let resume: (() => void) | undefined;
    let isWanted = true;
    let outcome: { error?: unknown } | undefined;
    const read = (reply: unknown): true | undefined => {
      const frame = reply as Frame;
      if (!repeatsQuery(frame, query, echoed)) return undefined;
      this.answeredTypes.add(type);
      requireOk(frame);
      if (isWanted && unread.push(frame) >= MAX_UNREAD_FRAMES) resume ??= this.connection.pause();
      changed.notify();
      return isLast(frame) || undefined;
    };
    // Without echoed fields, a late reply would be mistaken for the next query's, so a timeout closes the socket. A
    // type that has never been answered is exempt, because the venue may simply not have it.
    const closesOnTimeout = echoed.length === 0 && this.answeredTypes.has(type);
    void this.connection
      .request({ name: type, key: type, text: JSON.stringify(query), read, closesOnTimeout })
      .then(
        () => (outcome = {}),
        (error: unknown) => (outcome = { error }),
      )
      .finally(() => changed.notify());
    try {
      for (;;) {
        await changed.until(() => unread.length > 0 || outcome !== undefined);
        if (unread.length === 0) break;
        yield* unread.splice(0);
        resume?.();
        resume = undefined;
      }
      if (outcome && 'error' in outcome) throw outcome.error;
    } finally {
      isWanted = false;
      resume?.();
    }
  }
}

function repeatsQuery(frame: Frame, query: Query, echoed: readonly Echoed[]): boolean {
  const [got, sent] = [fieldsOf<Record<Echoed, unknown>>(frame), fieldsOf<Record<Echoed, unknown>>(query)];
  return echoed.every((field) => !(field in got) || textOf(got[field]) === String(sent[field]));
}

export function requireOk(frame: Frame): Frame {
  const reply: Unchecked<Reply> = frame;
  if (reply.result !== 'OK') throw refusalOf(frame.type, reply);
  return frame;
}

/** FI reports a failure in free text, which does not show whether it is permanent. */
export function refusalOf(type: string, reply: Unchecked<Reply>): Refused {
  return new Refused(`${type} failed: ${resultOf(reply)}`, { mayBeTransient: true });
}

export function resultOf({ result }: Unchecked<Reply>): string {
  return errorTextOf(result) ?? 'no result was given';
}
