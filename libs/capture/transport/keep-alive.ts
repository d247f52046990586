import { SECOND_MS } from '../../market/time.js';
import { repeatEvery } from '../../runtime/retry.js';
import type { VenueConnection } from '../context.js';
import type { Endpoint } from './socket-connection.js';

/**
 * Pings until the connection ends, and closes it if the venue falls silent. A dead TCP connection raises no event, so
 * only an unanswered ping reveals it.
 * @param socketCount How many sockets share the venue's rate limit.
 * @param needsSocket A ping would open a socket that has not been opened, so none is sent while this returns false.
 */
export function keepAlive(
  { config, adapter }: Endpoint,
  connection: VenueConnection,
  socketCount: number,
  needsSocket: () => boolean = () => true,
): Promise<void> {
  const { pingIntervalMs, requestsPerSecond, requestTimeoutMs } = config;
  let pingedAtMs = 0;
  const ping = async (): Promise<void> => {
    pingedAtMs = Date.now();
    if (needsSocket()) await connection.session.ping();
  };
  // Pings count against the rate limit. With many sockets they are spaced out, so that they use half of it at most.
  const perSocket = adapter.pushSocket?.messagesPerSecond ?? requestsPerSecond / socketCount;
  const intervalMs = Math.max(pingIntervalMs, (2 * SECOND_MS) / perSocket);
  return repeatEvery(intervalMs, connection.signal, ping, (error) => {
    // On a busy socket the pong can be queued behind data. Any recent frame shows that the socket still works.
    const isSilent = connection.lastFrameAtMs < Math.max(pingedAtMs, Date.now() - requestTimeoutMs / 2);
    if (isSilent) connection.close(error as Error);
  });
}
