import type { Clock } from '../../runtime/clock.js';
import { groupBy } from '../../runtime/collections.js';
import type { TrackerContext } from '../gap-list.js';
import { GapTracker } from '../gap-tracker.js';
import { CHECKPOINT_HEARTBEAT_MS } from '../ledger/coverage.js';
import {
  type Checkpoint,
  chooseCheckpoint,
  emptyCheckpoint,
  parseCheckpoint,
  parseCheckpoints,
  streamKey,
  type StreamName,
} from './checkpoint.js';

/** A handle on a stream's tracker, which is replaced if another subscriber's checkpoint turns out to be further. */
export interface TrackedStream {
  readonly tracker: GapTracker;
}

/** A serialised checkpoint. `supersedes` has the Kafka keys of the other checkpoints that it makes obsolete. */
export interface SerializedCheckpoint {
  readonly key: string;
  readonly text: string;
  readonly supersedes: readonly string[];
}

export type Place = 'disk' | 'kafka';

interface Entry {
  tracker: GapTracker;
  readonly context: TrackerContext;
  saved: Partial<Record<Place, { version: number; atMs: number }>>;
  supersedes: string[];
}

/** Decides which checkpoint each stream goes on from, and which are due to be saved. */
export class CheckpointStore {
  readonly #onDisk = new Map<string, Checkpoint>();
  #inKafka: Map<string, { readonly kafkaKey: string; readonly checkpoint: Checkpoint }[]> | undefined;
  readonly #entries = new Map<string, Entry>();

  /**
   * @param isDamaged Whether the spool has lost records. The disk's checkpoints then count them as published, and are
   * reset.
   */
  constructor(
    private readonly clock: Clock,
    onDisk: Iterable<string>,
    isDamaged: boolean,
  ) {
    for (const saved of parseCheckpoints(onDisk)) {
      const { stream, sinceMs, retired, floorMs } = saved;
      this.#onDisk.set(
        streamKey(stream),
        isDamaged ? { ...emptyCheckpoint(stream, sinceMs, floorMs), retired } : saved,
      );
    }
  }

  get hasReadKafka(): boolean {
    return this.#inKafka !== undefined;
  }

  /** The checkpoints to keep on disk, by key. They differ from those that were read if the spool is damaged. */
  get trustedOnDisk(): Map<string, string> {
    return new Map([...this.#onDisk].map(([key, checkpoint]) => [key, JSON.stringify(checkpoint)]));
  }

  /** Takes the content of the checkpoints topic, and compares it with each stream that has started without it. */
  readKafka(values: ReadonlyMap<string, string>): void {
    const entries = [...values].flatMap(([kafkaKey, text]) => {
      const checkpoint = parseCheckpoint(text);
      return checkpoint ? { kafkaKey, checkpoint } : [];
    });
    this.#inKafka = groupBy(entries, ({ checkpoint }) => streamKey(checkpoint.stream));
    for (const [key, entry] of this.#entries) this.#compareWithKafka(key, entry);
  }

  /** The checkpoint that each of a venue's streams would go on from, whoever wrote it. */
  known(venue: string): Checkpoint[] {
    const keys = new Set([...this.#entries.keys(), ...this.#onDisk.keys(), ...(this.#inKafka?.keys() ?? [])]);
    return [...keys].flatMap((key) => {
      const own = this.#own(key);
      const [first, ...others] = [...(own ? [own] : []), ...this.#othersOf(key)];
      return first?.stream.venue === venue ? chooseCheckpoint([first, ...others]) : [];
    });
  }

  /**
   * Starts to track a stream, from its checkpoint if it has one.
   * @param start The state to begin with if the stream has no checkpoint, or only one that is not as far.
   */
  open(start: Checkpoint, context: TrackerContext): TrackedStream {
    const key = streamKey(start.stream);
    const own = this.#own(key);
    const state = own && (!start.handle || chooseCheckpoint([own, start]) === own) ? own : start;
    state.unjoined ??= { start: structuredClone(state), held: [] };
    const entry = this.#track(key, state, context);
    if (state === start && !state.position) entry.tracker.startFirst();
    else entry.tracker.restart(state === start && !start.handle ? 'first-start' : 'restart');
    this.#compareWithKafka(key, entry, state === start && !start.handle);
    return entry;
  }

  /** Ends the stream of a symbol's former name, whose gaps the stream of its new name has taken over. */
  handOver(former: Checkpoint, successor: GapTracker, context: TrackerContext): void {
    const key = streamKey(former.stream);
    const entry = this.#entries.get(key) ?? this.#track(key, structuredClone(former), context);
    entry.tracker.handOver(successor);
    this.#compareWithKafka(key, entry);
  }

  /** Retires this worker's streams that the settings no longer have, from as far as any worker has come. */
  retireUnwanted(isWanted: (stream: StreamName) => boolean, context: TrackerContext): void {
    for (const key of new Set([...this.#entries.keys(), ...(this.#inKafka ? this.#onDisk.keys() : [])])) {
      const own = this.#own(key);
      if (!own || own.retired || isWanted(own.stream)) continue;
      const chosen = chooseCheckpoint([own, ...this.#othersOf(key)]);
      const retiring = this.#entries.get(key) ?? this.#track(key, structuredClone(chosen), context);
      retiring.tracker.retire();
      this.#compareWithKafka(key, retiring);
    }
  }

  /**
   * Copies of the checkpoints that are due to be saved in a place, and the call to make once they have been.
   * @param feed If given, only that feed's.
   */
  serializeDue(place: Place, feed?: StreamName['feed']): { copies: SerializedCheckpoint[]; onSaved: () => void } {
    const atMs = this.clock.uptimeMs();
    const due = [...this.#entries].flatMap(([key, entry]) => {
      const { tracker, saved, supersedes } = entry;
      const { version, checkpoint } = tracker;
      if (feed !== undefined && checkpoint.stream.feed !== feed) return [];
      const isStale =
        place === 'kafka' && !checkpoint.retired && atMs - (saved.kafka?.atMs ?? 0) > CHECKPOINT_HEARTBEAT_MS;
      if ((saved[place]?.version === version && !isStale) || (place === 'kafka' && checkpoint.unjoined)) return [];
      checkpoint.savedAtMs = this.clock.nowMs();
      return { key, text: JSON.stringify(checkpoint), supersedes, entry, saved, version };
    });
    const onSaved = (): void => {
      for (const { entry, saved, version, supersedes } of due) {
        saved[place] = { version, atMs };
        if (place === 'kafka' && entry.supersedes === supersedes) entry.supersedes = [];
      }
    };
    return { copies: due, onSaved };
  }

  #own(key: string): Checkpoint | undefined {
    return this.#entries.get(key)?.tracker.checkpoint ?? this.#onDisk.get(key);
  }

  #othersOf(key: string): Checkpoint[] {
    return this.#inKafka?.get(key)?.map(({ checkpoint }) => checkpoint) ?? [];
  }

  #track(key: string, state: Checkpoint, context: TrackerContext): Entry {
    this.#entries.get(key)?.tracker.dispose();
    this.#onDisk.delete(key);
    const entry = { tracker: new GapTracker(state, context), context, saved: {}, supersedes: [] };
    this.#entries.set(key, entry);
    return entry;
  }

  /**
   * Compares a stream with the checkpoints in Kafka. If its own is the best, the gap messages that were held are
   * published. Otherwise the stream restarts from the other subscriber's checkpoint.
   * @param isBlank Whether the stream has no earlier state, so that any checkpoint in Kafka is better than its own.
   */
  #compareWithKafka(key: string, entry: Entry, isBlank: boolean = false): void {
    const { tracker, context } = entry;
    const state = tracker.checkpoint;
    if (!state.unjoined || !this.#inKafka) return;
    const { start, held } = state.unjoined;
    const [first = start, ...others] = [...(isBlank ? [] : [start]), ...this.#othersOf(key)];
    const chosen = chooseCheckpoint([first, ...others]);
    state.unjoined = undefined;
    entry.saved = {};
    if (chosen === start || state.retired) {
      for (const message of held) context.announce(message);
    } else {
      tracker.dispose();
      entry.tracker = new GapTracker({ ...structuredClone(chosen), handle: state.handle ?? chosen.handle }, context);
      entry.tracker.restart('restart');
      if (tracker.isLive) entry.tracker.resume();
    }
    if (!state.retired) entry.supersedes = this.#inKafka.get(key)?.map(({ kafkaKey }) => kafkaKey) ?? [];
  }
}
