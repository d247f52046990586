import type { Connection } from './connection.js';

/** A subscription to this covers every symbol, including those that are listed later. */
export const EVERY_SYMBOL = '*';

/** The connections that have subscribed to one feed, by symbol. A muted subscription exists but receives nothing. */
export class Subscriptions {
  private readonly bySymbol = new Map<string, Map<Connection, { muted: boolean }>>();

  /** Subscribing again unmutes a subscription. */
  add(connection: Connection, symbol: string): void {
    const subscribers = this.bySymbol.get(symbol) ?? new Map<Connection, { muted: boolean }>();
    this.bySymbol.set(symbol, subscribers.set(connection, { muted: false }));
  }

  has(connection: Connection, symbol: string): boolean {
    return this.bySymbol.get(symbol)?.has(connection) ?? false;
  }

  remove(connection: Connection, symbol: string): void {
    this.bySymbol.get(symbol)?.delete(connection);
  }

  removeConnection(connection: Connection): void {
    for (const subscribers of this.bySymbol.values()) subscribers.delete(connection);
  }

  removeSymbol(symbol: string): void {
    this.bySymbol.delete(symbol);
  }

  rename(symbol: string, newSymbol: string): void {
    const subscribers = this.bySymbol.get(symbol);
    this.bySymbol.delete(symbol);
    if (subscribers) this.bySymbol.set(newSymbol, subscribers);
  }

  countFor(connection: Connection): number {
    return [...this.bySymbol.values()].filter((subscribers) => subscribers.has(connection)).length;
  }

  count(symbol: string): number {
    return this.bySymbol.get(symbol)?.size ?? 0;
  }

  mute(symbol: string): void {
    for (const subscription of this.bySymbol.get(symbol)?.values() ?? []) subscription.muted = true;
  }

  /** Returns the subscribers that are not muted. */
  listeners(symbol: string): Connection[] {
    const listeners = [];
    for (const [connection, { muted }] of this.bySymbol.get(symbol) ?? []) {
      if (!muted) listeners.push(connection);
    }
    return listeners;
  }
}
