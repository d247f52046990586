import { childController } from '../../runtime/abort.js';
import type { CaptureContext, VenueConnection } from '../context.js';
import type { Subscription } from '../subscriptions/subscription.js';
import type { Login } from './login.js';
import { type ConnectionOwner, ReconnectingConnection } from './reconnecting-connection.js';

export interface PoolHandlers extends Pick<ConnectionOwner, 'listener'> {
  /** Runs each time that the pool's first connection connects, after the login and before any subscription. */
  readonly prepareFirst: (connection: VenueConnection) => Promise<void>;
}

/**
 * Spreads a venue's subscriptions over as many connections as `subscriptionsPerSocket` requires. A connection is closed
 * when its last subscription leaves, except for the first, on which the instrument list is read.
 */
export class ConnectionPool {
  readonly #connections = new Map<ReconnectingConnection, AbortController>();

  constructor(
    private readonly context: CaptureContext,
    private readonly login: Login,
    private readonly signal: AbortSignal,
    private readonly handlers: PoolHandlers,
  ) {}

  get isConnected(): boolean {
    return this.#connections.size > 0 && this.#all.every(({ current }) => current);
  }

  add(subscription: Subscription): void {
    this.connectionWithRoom().add(subscription);
  }

  remove(subscription: Subscription): void {
    const connection = this.#connectionOf(subscription);
    connection?.remove(subscription);
    if (!connection?.isEmpty || connection === this.#all[0]) return;
    this.#connections.get(connection)?.abort();
    this.#connections.delete(connection);
  }

  wake(subscription: Subscription): void {
    this.#connectionOf(subscription)?.wake();
  }

  wakeAll(): void {
    for (const connection of this.#all) connection.wake();
  }

  /** Adds a connection if all are full. */
  connectionWithRoom(): ReconnectingConnection {
    return this.#all.find(({ hasRoom }) => hasRoom) ?? this.addConnection();
  }

  addConnection(): ReconnectingConnection {
    const connection = new ReconnectingConnection(this.context, {
      login: this.login,
      socketCount: () => this.#connections.size,
      listener: this.handlers.listener,
      prepare: this.#connections.size === 0 ? this.handlers.prepareFirst : undefined,
    });
    const controller = childController(this.signal);
    this.#connections.set(connection, controller);
    void connection.run(controller.signal);
    return connection;
  }

  get #all(): ReconnectingConnection[] {
    return [...this.#connections.keys()];
  }

  #connectionOf(subscription: Subscription): ReconnectingConnection | undefined {
    return this.#all.find((connection) => connection.has(subscription));
  }
}
