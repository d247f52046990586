import type { VenueConfig } from '../../config/types.js';
import { httpRequest } from '../../runtime/http.js';
import { type Post, Unavailable } from '../../venues/contract.js';
import type { RateLimit } from './rate-limit.js';
import { describeNetworkError, MAX_FRAME_BYTES, requestOptions, retryAfterMs } from './socket.js';

const MAX_ATTEMPTS = 4;
/** The pause after a venue rejects a signed request, so that our retries do not look like guessing. */
const PAUSE_AFTER_DENIAL_MS = 5000;

/** Posts to a venue, under its rate limit. After a 429, all requests under that limit pause and this one is retried. */
export async function post(
  config: VenueConfig,
  venueLimit: RateLimit,
  { name, url, body, cost, limit }: Post,
  signal: AbortSignal,
): Promise<{ status: number; text: string }> {
  const rateLimit = limit ? venueLimit.separate(limit.name, limit.perSecond) : venueLimit;
  for (let attempt = 1; ; attempt++) {
    await rateLimit.acquire(signal, cost);
    const { status, headers, text } = await httpRequest(url, {
      ...requestOptions(config, { 'content-type': 'application/json' }),
      body: [Buffer.from(body())],
      timeoutMs: config.requestTimeoutMs,
      maxResponseBytes: MAX_FRAME_BYTES,
      signal,
    }).catch((error: unknown) => {
      signal.throwIfAborted();
      throw new Unavailable(`${name} failed: ${describeNetworkError(error)}`);
    });
    if (status === 429 || status === 503) rateLimit.pauseFor(retryAfterMs(status, headers, attempt));
    if (limit && (status === 401 || status === 403)) rateLimit.pauseFor(PAUSE_AFTER_DENIAL_MS);
    if (status !== 429 || attempt === MAX_ATTEMPTS) return { status, text };
  }
}
