import type { DeadLetter } from '../market/records/trades.js';
import { deadLetterTopicOf, type RecordOf, type Topic } from '../market/topics.js';
import { deadLetter } from '../market/validation/dead-letter.js';
import type { Scrub } from '../telemetry/secrets.js';
import type { Item, Malformed } from '../venues/contract.js';
import { malformedRow } from '../venues/malformed.js';
import type { CaptureContext } from './context.js';

// Secrets are scrubbed from more of the payload than a dead letter keeps. The letter's own cut then cannot leave half
// a secret behind, and the letter is still marked as truncated.
const SCRUBBED_CHARACTERS = 128 * 1024;

/** A record goes to the topic of its feed, and a malformed row to the dead letters. */
export function toMessage(venue: string, item: Item, scrub: Scrub): { topic: Topic; record: RecordOf<Topic> } {
  if (item.kind === 'record') return { topic: item.feed, record: item.record };
  return { topic: deadLetterTopicOf(item.feed), record: toDeadLetter(venue, item, scrub) };
}

/** Returns false if the output has no room. If offering the row throws, it becomes a dead letter. */
export function offerItem(context: CaptureContext, item: Item): boolean {
  try {
    const { topic, record } = toMessage(context.config.name, item, context.scrub);
    return context.output.offer(topic, record);
  } catch (error) {
    return offerAsDeadLetter(context, item, error);
  }
}

/** For a row on which our own code has thrown. Returns false if the output has no room. */
export function offerAsDeadLetter(
  { config, output, scrub, metrics }: CaptureContext,
  item: Item,
  error: unknown,
): boolean {
  const { feed, symbol, account, id } = item;
  // The stage 'store' tells `dead-letters retry` that the payload is our decoded record, and not the venue's row.
  const letter =
    item.kind === 'record'
      ? toDeadLetter(config.name, malformedRow(item.record, { feed, symbol, account, id }, error), scrub, 'store')
      : toDeadLetter(config.name, item, scrub);
  metrics.malformed.inc({ venue: config.name });
  return output.offer(deadLetterTopicOf(feed), letter);
}

function toDeadLetter(
  venue: string,
  { feed, symbol, account, id, reason, payload }: Malformed,
  scrub: Scrub,
  stage: DeadLetter['stage'] = 'decode',
): DeadLetter {
  return deadLetter({
    source: `${venue}/${feed}/${account ?? symbol ?? ''}`,
    feed,
    stage,
    reason: scrub(reason),
    payload: scrub(payload.slice(0, SCRUBBED_CHARACTERS)),
    atMs: Date.now(),
    about: { venue, symbol, account, tradeId: feed === 'ticks' ? id : undefined },
  });
}
