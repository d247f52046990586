// Opens WebSockets to venues. The options and error handling that HTTP requests share with them are here too.
import type { IncomingHttpHeaders } from 'node:http';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { WebSocket } from 'ws';
import type { VenueConfig } from '../../config/types.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../market/time.js';
import { describeError } from '../../runtime/errors.js';

export const MAX_FRAME_BYTES = 16 * 1024 * 1024;
// ws closes the socket on a frame over its limit. With its limit well above ours, such a frame is only a dead letter.
const MAX_TOLERATED_BYTES = 4 * MAX_FRAME_BYTES;

export const REGION_ADVICE = "; the venue does not serve this host's country or hosting provider";

/** These statuses usually need an operator. They are still retried, as a venue in maintenance can give any of them. */
const UPGRADE_ADVICE: Readonly<Record<number, string>> = {
  401: '; check the login in the url',
  403: "; check that the venue allows this host's address",
  404: "; check the url's path",
  407: ' by the proxy; check the login in its URL',
  418: '; the venue has banned this host for too many requests',
  451: REGION_ADVICE,
};

/** A connection failure, with the time that the venue has asked us to wait before we reconnect. */
export class RetryAfterError extends Error {
  constructor(
    message: string,
    readonly waitMs: number,
  ) {
    super(message);
  }
}

type Connect = HttpsProxyAgent<string>['connect'];

/** If the venue has an IP address, HttpsProxyAgent checks its certificate against the wrong host. This fixes that. */
class ProxyAgent extends HttpsProxyAgent<string> {
  override connect(...[request, options]: Parameters<Connect>): ReturnType<Connect> {
    if (!options.secureEndpoint) return super.connect(request, options);
    const check = (_: string, certificate: PeerCertificate): Error | undefined =>
      checkServerIdentity(options.host ?? '', certificate);
    return super.connect(request, { ...options, checkServerIdentity: check });
  }
}

/** The options for every request to a venue. Synthetix and Coinbase refuse a request without a User-Agent. */
export function requestOptions({ tls, proxy }: VenueConfig, headers: Record<string, string> = {}): object {
  return {
    ...tls?.read(),
    agent: proxy === undefined ? undefined : new ProxyAgent(proxy),
    headers: { 'user-agent': 'tickwell', ...headers },
  };
}

/** Starts to connect. The socket reports every failure, a refused upgrade included, to `fail`. */
export function openSocket(config: VenueConfig, fail: (error: Error) => void): WebSocket {
  const socket = new WebSocket(config.url, {
    ...requestOptions(config),
    maxPayload: MAX_TOLERATED_BYTES,
    perMessageDeflate: false,
    // A frame that is not UTF-8 becomes a dead letter in SocketConnection. ws would close the socket.
    skipUTF8Validation: true,
  });
  socket.on('error', (error) => fail(new Error(describeNetworkError(error))));
  socket.on('unexpected-response', (_request, { statusCode = 0, headers }) => {
    const message = `the upgrade was refused with HTTP ${statusCode}${UPGRADE_ADVICE[statusCode] ?? ''}`;
    fail(new RetryAfterError(message, retryAfterMs(statusCode, headers)));
  });
  socket.on('close', (code, reason) => {
    const message = `the connection closed with code ${code}${reason.length > 0 ? ` (${reason.toString()})` : ''}`;
    // 1013 is "try again later".
    fail(new RetryAfterError(message, code === 1013 ? 10_000 : 0));
  });
  return socket;
}

export function describeNetworkError(error: unknown): string {
  const message = describeError(error);
  return /certificate/i.test(message) ? `${message} (a certificate was refused; check the venue's tls)` : message;
}

/** The waits after a ban and after a refusal of the host's region, if the venue names none. */
const BAN_MS: Readonly<Record<number, number>> = { 418: 2 * MINUTE_MS, 451: HOUR_MS };
/** Binance's longest ban. Any other wait is taken to be a mistake if it is over an hour. */
const LONGEST_BAN_MS = 3 * DAY_MS;

/** Reads `Retry-After`, which holds seconds or a date. A 429 without it waits 1.25 s, doubling to 10 s by attempt 4. */
export function retryAfterMs(status: number, headers: IncomingHttpHeaders, attempt: number = 4): number {
  const header = headers['retry-after'] ?? '';
  const waitMs = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  if (Number.isNaN(waitMs)) return status === 429 ? 625 * 2 ** attempt : (BAN_MS[status] ?? 0);
  return Math.min(status === 418 ? LONGEST_BAN_MS : HOUR_MS, Math.max(0, waitMs));
}
