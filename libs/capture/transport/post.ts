import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { ignore } from '../../runtime/errors.js';
import { type Post, Unavailable } from '../../venues/contract.js';
import { explain, MAX_FRAME_BYTES, requestOptions, waitOf } from './socket.js';
import type { Endpoint } from './socket-connection.js';

const MOST_ATTEMPTS = 4;
/** A signature that the venue has turned down may be tried again, but not in a way that looks like guessing. */
const PAUSE_AFTER_DENIAL_MS = 5000;

/** An HTTP request to a venue, under its rate limit and deadline. A 429 holds back all requests under that limit. */
export async function post(
  { config, rateLimit }: Endpoint,
  { name, url, body, cost, limit }: Post,
  signal: AbortSignal,
): Promise<{ status: number; text: string }> {
  const ownLimit = limit ? rateLimit.separate(limit.name, limit.perSecond) : rateLimit;
  for (let attempt = 1; ; attempt++) {
    await ownLimit.pass(signal, cost);
    const options = { ...requestOptions(config), method: 'POST', signal };
    const { response, text } = await send(url, options, body(), config.requestTimeoutMs).catch((error: unknown) => {
      signal.throwIfAborted();
      throw new Unavailable(`${name} failed: ${explain(error).message}`);
    });
    const status = response.statusCode ?? 0;
    if (status === 429 || status === 503) ownLimit.holdFor(waitOf(response, attempt));
    if (limit && (status === 401 || status === 403)) ownLimit.holdFor(PAUSE_AFTER_DENIAL_MS);
    if (status !== 429 || attempt === MOST_ATTEMPTS) return { status, text };
  }
}

function send(
  url: string,
  options: object,
  body: string,
  timeoutMs: number,
): Promise<{ response: IncomingMessage; text: string }> {
  return new Promise((resolve, reject) => {
    const fail = (error: Error): void => {
      reject(error);
      request.on('error', ignore).destroy();
    };
    const request = (url.startsWith('https:') ? https : http).request(url, options, (response) => {
      const parts: Buffer[] = [];
      let bytes = 0;
      response.on('data', (part: Buffer) => {
        if ((bytes += part.length) > MAX_FRAME_BYTES) fail(new Error('the answer is over 16 MiB'));
        else parts.push(part);
      });
      response.on('error', reject).on('end', () => resolve({ response, text: Buffer.concat(parts).toString() }));
    });
    const deadline = setTimeout(() => fail(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
    request.on('error', reject).on('close', () => clearTimeout(deadline));
    request.setHeader('content-type', 'application/json').end(body);
  });
}
