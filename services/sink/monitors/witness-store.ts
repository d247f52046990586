import { QuestDbUnreachable } from '../../../libs/questdb/client/failures.js';
import { readWitnesses, type Witness, WITNESSES, writeWitnesses } from '../../../libs/questdb/queries/witnesses.js';
import type { SinkContext } from '../context.js';

/**
 * The latest witness of each table and topic, from the table `witnesses` and from memory. While that table is suspended or
 * has the wrong shape, the sink goes on from memory. What the table then lacks, as after a drop, is written back.
 */
export class WitnessStore {
  readonly #latest = new Map<string, Witness>();
  #isTableInUse = false;

  constructor(private readonly context: SinkContext) {}

  find(kind: Witness['kind'], name: string): Witness | undefined {
    return this.#latest.get(keyOf({ kind, name }));
  }

  /** Learns what other sinks have seen. Says whether the table could be read. */
  refresh(): Promise<boolean> {
    const { database, tables } = this.context;
    return this.#tryTable(async () => {
      tables.assertUsable([WITNESSES]);
      const known = [...this.#latest.values()];
      const stored = await readWitnesses(database);
      this.#remember(stored);
      const storedAtMs = new Map(stored.map((witness) => [keyOf(witness), witness.seenAtMs]));
      const lacking = known.filter((witness) => witness.seenAtMs > (storedAtMs.get(keyOf(witness)) ?? -1));
      await writeWitnesses(database, lacking);
    });
  }

  async save(witnesses: readonly Witness[]): Promise<void> {
    if (witnesses.length === 0) return;
    this.#remember(witnesses);
    if (this.#isTableInUse) await this.#tryTable(() => writeWitnesses(this.context.database, witnesses));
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
      this.#isTableInUse = true;
    } catch (error) {
      if (error instanceof QuestDbUnreachable) throw error;
      this.context.onQuestDbFailure(error);
      this.#isTableInUse = false;
    }
    return this.#isTableInUse;
  }
}

function keyOf({ kind, name }: Pick<Witness, 'kind' | 'name'>): string {
  return `${kind} ${name}`;
}
