import type { VenueConfig } from '../../config/types.js';
import { UsageError } from '../../config/usage-error.js';
import { describeError, ignore } from '../../runtime/errors.js';
import { type Adapter, LoginRefused, type Session } from '../../venues/contract.js';
import { createAdapter } from '../../venues/registry.js';
import { RateLimit } from './rate-limit.js';
import { SocketConnection } from './socket-connection.js';

/** Connects, logs in, runs the work and disconnects. It is for one-off commands, and retries nothing. */
export async function withSession<Result>(
  config: VenueConfig,
  work: (session: Session) => Promise<Result>,
  adapter: Adapter = createAdapter(config),
): Promise<Result> {
  const endpoint = { config, adapter, rateLimit: new RateLimit(config.requestsPerSecond) };
  const connection = new SocketConnection(endpoint, { deliver: ignore, reportLastTradeId: ignore });
  try {
    if (!adapter.pushSocket) await connection.opened();
    if (config.credentials) await connection.session.login?.();
    return await work(connection.session);
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new Error(
      `${config.name}: ${error instanceof LoginRefused ? 'the login was refused: ' : ''}${describeError(error)}`,
    );
  } finally {
    connection.close(new Error('the session is over'));
  }
}
