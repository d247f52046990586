import { BadInput } from '../../market/bad-input.js';
import { Notifier } from '../../runtime/wait.js';
import { type Connection, Refused } from '../contract.js';
import { isRecord, parseExactly, textOf } from '../json.js';
import { errorTextOf } from '../malformed.js';

export type Frame = Record<string, unknown> & { readonly type: string };
type Query = Record<string, string | number | undefined> & { readonly type: string };

/** A long result keeps coming unasked, so the socket is paused while this many of its frames are unread. */
const MOST_UNREAD_FRAMES = 20;

/** Throws BadInput. */
export function parseFrame(text: string): Frame {
  const frame = parseExactly(text, 'the frame');
  if (!isRecord(frame) || typeof frame.type !== 'string') throw new BadInput('the frame has no type');
  return frame as Frame;
}

/** Sends requests. FI has no request ids: a reply repeats its request's type, and sometimes a few of its fields. */
export class Caller {
  /** @param answered The types that this venue has ever answered. It meets one that it lacks with silence. */
  constructor(
    private readonly wire: Connection,
    private readonly answered: Set<string>,
  ) {}

  /** One frame, whatever its result. */
  ask(query: Query, urgent: boolean = false): Promise<Frame> {
    const { type } = query;
    const read = (frame: unknown): Frame => frame as Frame;
    return this.wire.request({
      name: type,
      key: type,
      text: JSON.stringify(query),
      read,
      urgent,
      closesOnTimeout: true,
    });
  }

  async rows(query: Query, echoed?: readonly string[]): Promise<unknown[]> {
    const all: unknown[] = [];
    for await (const rows of this.pages(query, echoed)) for (const row of rows) all.push(row);
    return all;
  }

  /** A list, which comes in frames of a hundred rows until `total_rec` is reached. An empty one has no `data`. */
  async *pages(query: Query, echoed?: readonly string[]): AsyncGenerator<unknown[]> {
    const rowsOf = ({ data }: Frame): unknown[] => (Array.isArray(data) ? data : []);
    let received = 0;
    const isLast = (frame: Frame): boolean =>
      (received += rowsOf(frame).length) >= Number(textOf(frame.total_rec) ?? 0);
    for await (const frame of this.frames(query, isLast, echoed)) yield rowsOf(frame);
  }

  /** @param echoed The query's fields that its replies repeat, by which a late reply to another is told apart. */
  async *frames(
    query: Query,
    isLast: (frame: Frame) => boolean,
    echoed: readonly string[] = [],
  ): AsyncGenerator<Frame> {
    const { type } = query;
    const unread: Frame[] = [];
    const changed = new Notifier();
    let resume: (() => void) | undefined;
    let isWanted = true;
    let outcome: { error?: unknown } | undefined;
    const read = (reply: unknown): true | undefined => {
      const frame = reply as Frame;
      if (echoed.some((field) => field in frame && textOf(frame[field]) !== String(query[field]))) return undefined;
      this.answered.add(type);
      requireOk(frame);
      if (isWanted && unread.push(frame) >= MOST_UNREAD_FRAMES) resume ??= this.wire.pause();
      changed.notify();
      return isLast(frame) || undefined;
    };
    const closesOnTimeout = echoed.length === 0 && this.answered.has(type);
    void this.wire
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

export function requireOk(frame: Frame): Frame {
  // A result is free text, which does not show whether the failure will last.
  if (frame.result !== 'OK') throw new Refused(`${frame.type} failed: ${resultOf(frame)}`, { mayPass: true });
  return frame;
}

export function resultOf({ result }: Record<string, unknown>): string {
  return errorTextOf(result) ?? 'no result was given';
}
