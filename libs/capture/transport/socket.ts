import type { IncomingMessage } from 'node:http';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { WebSocket } from 'ws';
import type { VenueConfig } from '../../config/types.js';
import { HOUR_MS } from '../../market/time.js';
import { describeError } from '../../runtime/errors.js';

export const MAX_FRAME_BYTES = 16 * 1024 * 1024;
// ws can only refuse a frame by closing, so it is let through well past our limit and set aside instead.
const MAX_TOLERATED_BYTES = 4 * MAX_FRAME_BYTES;

/** Refusals that waiting seldom ends. They are still tried again, as a venue in maintenance can give any of them. */
const UPGRADE_ADVICE: Readonly<Record<number, string>> = {
  401: '; check the login in the url',
  403: "; check that the venue allows this host's address",
  404: "; check the url's path",
  407: ' by the proxy; check the login in its URL',
};

/** A failure after which the venue wants to be left alone for a while. */
export class AskedToWait extends Error {
  constructor(
    message: string,
    readonly waitMs: number,
  ) {
    super(message);
  }
}

type Connect = HttpsProxyAgent<string>['connect'];

/** For a venue at an IP address the agent gives TLS no host, so the certificate would have to name the proxy or localhost. */
class Tunnel extends HttpsProxyAgent<string> {
  override connect(...[request, options]: Parameters<Connect>): ReturnType<Connect> {
    if (!options.secureEndpoint) return super.connect(request, options);
    const check = (_: string, certificate: PeerCertificate): Error | undefined =>
      checkServerIdentity(options.host ?? '', certificate);
    return super.connect(request, { ...options, checkServerIdentity: check });
  }
}

/** How every request to a venue is made. Synthetix refuses one without a User-Agent. */
export function requestOptions({ tls, proxy }: VenueConfig): object {
  return {
    ...tls,
    agent: proxy === undefined ? undefined : new Tunnel(proxy),
    headers: { 'user-agent': 'tickwell' },
  };
}

/** Starts to connect. The socket reports every failure, a refused upgrade included, to `fail`. */
export function openSocket(config: VenueConfig, fail: (error: Error) => void): WebSocket {
  const socket = new WebSocket(config.url, {
    ...requestOptions(config),
    maxPayload: MAX_TOLERATED_BYTES,
    perMessageDeflate: false,
    // A frame that is not UTF-8 is one bad frame, and no reason to close.
    skipUTF8Validation: true,
  });
  socket.on('error', (error) => fail(explain(error)));
  socket.on('unexpected-response', (_request, response) => {
    const { statusCode = 0 } = response;
    const advice = UPGRADE_ADVICE[statusCode] ?? '';
    fail(new AskedToWait(`the upgrade was refused with HTTP ${statusCode}${advice}`, waitOf(response)));
  });
  socket.on('close', (code, reason) => {
    const words = `the connection closed with code ${code}${reason.length > 0 ? ` (${reason.toString()})` : ''}`;
    // 1013 is "try again later".
    fail(new AskedToWait(words, code === 1013 ? 10_000 : 0));
  });
  return socket;
}

export function explain(error: unknown): Error {
  const words = describeError(error);
  return new Error(/certificate/i.test(words) ? `${words} (a certificate was refused; check the venue's tls)` : words);
}

/** What `Retry-After` asks for, in seconds or as a date. A 429 without one gets a pause that grows with the attempts. */
export function waitOf({ statusCode, headers }: IncomingMessage, attempt: number = 4): number {
  const asked = headers['retry-after'] ?? '';
  const waitMs = /^\d+$/.test(asked) ? Number(asked) * 1000 : Date.parse(asked) - Date.now();
  if (Number.isNaN(waitMs)) return statusCode === 429 ? 625 * 2 ** attempt : 0;
  return Math.min(HOUR_MS, Math.max(0, waitMs));
}
