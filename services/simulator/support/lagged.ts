/** How long a change takes to appear in a venue's history. */
export interface Lag {
  readonly ms: number;
  readonly now: () => number;
}

/**
 * Keeps two copies of some state. `current` takes each change at once, and `history` takes it after the lag. This
 * models a venue whose history calls do not yet show what it has just pushed.
 */
export class Lagged<State> {
  readonly current: State;
  private readonly delayed: State;
  private readonly pending: { readonly dueMs: number; readonly change: (state: State) => void }[] = [];

  constructor(
    create: () => State,
    private readonly lag: Lag,
  ) {
    this.current = create();
    this.delayed = lag.ms === 0 ? this.current : create();
  }

  get history(): State {
    this.catchUp();
    return this.delayed;
  }

  apply(change: (state: State) => void): void {
    change(this.current);
    if (this.delayed === this.current) return;
    // Catching up here keeps the queue short when nobody reads the history.
    this.catchUp();
    this.pending.push({ dueMs: this.lag.now() + this.lag.ms, change });
  }

  /** Applies a change to both copies without the lag, as restoring a snapshot needs. */
  applyAtOnce(change: (state: State) => void): void {
    for (const state of new Set([this.current, this.delayed])) change(state);
  }

  private catchUp(): void {
    const nowMs = this.lag.now();
    while (this.pending[0] && this.pending[0].dueMs <= nowMs) this.pending.shift()?.change(this.delayed);
  }
}
