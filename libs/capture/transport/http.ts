import type { VenueConfig } from '../../config/types.js';
import { isoTime } from '../../market/time.js';
import { httpRequest, type HttpResponse, StaleConnection } from '../../runtime/http.js';
import { type HttpCall, Refused, Unavailable } from '../../venues/contract.js';
import type { RecordAttempt } from '../recording/connection-recorder.js';
import type { RateLimit } from './rate-limit.js';
import { describeNetworkError, MAX_FRAME_BYTES, REGION_ADVICE, requestOptions, retryAfterMs } from './socket.js';

const MAX_ATTEMPTS = 4;
/** The pause after a venue rejects a signed request, so that our retries do not look like guessing. */
const PAUSE_AFTER_DENIAL_MS = 5000;

/**
 * Makes an HTTP call under the venue's rate limit. If the venue says that the limit was exceeded, all requests under
 * that limit pause and this one is retried. While the venue bans this host, calls fail without being sent.
 *
 * If the venue has just closed the idle connection that a request takes, the request is repeated on a new one. Its body
 * is made anew, because the venue may have seen the first, and would refuse a signature's nonce the second time.
 */
export async function callHttp(
  config: VenueConfig,
  venueLimit: RateLimit,
  call: HttpCall,
  signal: AbortSignal,
  record?: RecordAttempt,
): Promise<HttpResponse> {
  const { name, cost, limit } = call;
  const rateLimit = limit ? venueLimit.separate(limit.name, limit.perSecond) : venueLimit;
  const exchange = async (isOnNewConnection: boolean): Promise<HttpResponse> => {
    venueLimit.throwIfBanned();
    await rateLimit.acquire(signal, cost);
    venueLimit.throwIfBanned();
    const body = call.body?.();
    const pending = send(config, call, body, isOnNewConnection, signal);
    return record?.(body, pending) ?? pending;
  };
  for (let attempt = 1; ; attempt++) {
    const response = await exchange(false).catch((error: unknown) => {
      if (error instanceof StaleConnection) return exchange(true);
      throw error;
    });
    const status = call.isRateLimited?.(response) ? 429 : response.status;
    const waitMs = retryAfterMs(status, response.headers, attempt);
    if (status === 418 || status === 451) throw venueLimit.ban(waitMs, banOf(name, status, waitMs));
    if (status === 429 || status === 503) rateLimit.pauseFor(waitMs);
    if (limit && (status === 401 || status === 403)) rateLimit.pauseFor(PAUSE_AFTER_DENIAL_MS);
    rateLimit.pauseFor(call.pauseAfterMs?.(response) ?? 0);
    if (status !== 429 || attempt === MAX_ATTEMPTS) return response;
  }
}

function send(
  config: VenueConfig,
  call: HttpCall,
  body: string | undefined,
  isOnNewConnection: boolean,
  signal: AbortSignal,
): Promise<HttpResponse> {
  const { name, url, headers, maxResponseBytes = MAX_FRAME_BYTES } = call;
  return httpRequest(url, {
    ...requestOptions(config, { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers }),
    // A proxy's agent keeps no connection, so this never takes its place.
    ...(isOnNewConnection && { agent: false }),
    body: body === undefined ? undefined : [Buffer.from(body)],
    timeoutMs: config.requestTimeoutMs,
    maxResponseBytes,
    signal,
  }).catch((error: unknown) => {
    signal.throwIfAborted();
    if (error instanceof StaleConnection) throw error;
    throw new Unavailable(`${name} failed: ${describeNetworkError(error)}`);
  });
}

function banOf(name: string, status: 418 | 451, waitMs: number): Error {
  if (status === 451) return new Refused(`${name} got HTTP 451${REGION_ADVICE}`);
  const until = isoTime(Date.now() + waitMs);
  return new Unavailable(`${name} got HTTP 418: the venue has banned this host until ${until} for too many requests`);
}
