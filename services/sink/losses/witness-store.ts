import { QuestDbUnreachable } from '../../../libs/questdb/client/failures.js';
import { readWitnesses, type Witness, WITNESSES, writeWitnesses } from '../../../libs/questdb/queries/witnesses.js';
import type { SinkContext } from '../context.js';

/**
 * Caches the `witnesses` table. A witness is what a sink last saw of a table (the time of one of its rows) or of a
 * topic (its id).
 *
 * While the table is suspended or has the wrong shape, the sink works from this cache. Witnesses that the table lacks
 * afterwards, for example because it was dropped, are written back.
 */
export class WitnessStore {
  readonly #latest = new Map<string, Witness>();
  #isTableUsable = false;

  constructor(private readonly context: SinkContext) {}

  find(kind: Witness['kind'], name: string): Witness | undefined {
    return this.#latest.get(keyOf({ kind, name }));
  }

  /** Reads the witnesses that other sinks have written. Returns whether the table could be used. */
  refresh(): Promise<boolean> {
    const { database, tables } = this.context;
    return this.#tryTable(async () => {
      tables.assertUsable([WITNESSES]);
      const known = [...this.#latest.values()];
      const stored = await readWitnesses(database);
      this.#remember(stored);
      const storedAtMs = new Map(stored.map((witness) => [keyOf(witness), witness.seenAtMs]));
      const unstored = known.filter((witness) => witness.seenAtMs > (storedAtMs.get(keyOf(witness)) ?? -1));
      await writeWitnesses(database, unstored);
    });
  }

  async save(witnesses: readonly Witness[]): Promise<void> {
    if (witnesses.length === 0) return;
    this.#remember(witnesses);
    if (this.#isTableUsable) await this.#tryTable(() => writeWitnesses(this.context.database, witnesses));
  }

  #remember(witnesses: readonly Witness[]): void {
    for (const witness of witnesses) {
      const known = this.#latest.get(keyOf(witness));
      if (!known || witness.seenAtMs > known.seenAtMs) this.#latest.set(keyOf(witness), witness);
    }
  }

  async #tryTable(work: () => Promise<void>): Promise<boolean> {
    try {
      await work();
      this.#isTableUsable = true;
    } catch (error) {
      if (error instanceof QuestDbUnreachable) throw error;
      this.context.onQuestDbFailure(error);
      this.#isTableUsable = false;
    }
    return this.#isTableUsable;
  }
}

function keyOf({ kind, name }: Pick<Witness, 'kind' | 'name'>): string {
  return `${kind} ${name}`;
}
