/** How far a venue's history trails its stream. */
export interface Lag {
  readonly ms: number;
  readonly now: () => number;
}

/** Some state twice: as it is, and as the venue's history shows it, where each change arrives a lag later. */
export class Lagged<State> {
  readonly current: State;
  private readonly shown: State;
  private readonly pending: { readonly dueMs: number; readonly change: (state: State) => void }[] = [];

  constructor(
    create: () => State,
    private readonly lag: Lag,
  ) {
    this.current = create();
    this.shown = lag.ms === 0 ? this.current : create();
  }

  get history(): State {
    this.catchUp();
    return this.shown;
  }

  apply(change: (state: State) => void): void {
    change(this.current);
    if (this.shown === this.current) return;
    // Catching up here keeps the queue short when nobody reads the history.
    this.catchUp();
    this.pending.push({ dueMs: this.lag.now() + this.lag.ms, change });
  }

  /** Applies a change that the history shows at once. */
  restore(change: (state: State) => void): void {
    for (const state of new Set([this.current, this.shown])) change(state);
  }

  private catchUp(): void {
    const nowMs = this.lag.now();
    while (this.pending[0] && this.pending[0].dueMs <= nowMs) this.pending.shift()?.change(this.shown);
  }
}
