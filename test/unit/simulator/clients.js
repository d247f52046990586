import { constants, createHmac, publicEncrypt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parse } from 'lossless-json';
import WebSocket from 'ws';
import { startVenue } from '../../../dist/services/simulator/index.js';

const TIMEOUT_MS = 20_000;

export const NOON = Date.UTC(2024, 4, 6, 12);
export const ALPHAPOINT_KEY = { apiKey: 'test-key', apiSecret: 'test-secret', userId: '42' };
export const FI_USER = { username: 'me', password: 'pässword' };

export const trade = (id, offsetMs, price = '100', quantity = '1', side = 'buy') => ({
  id: String(id),
  timeMs: NOON + offsetMs,
  price,
  quantity,
  side,
});

export const fill = (id, offsetMs, more) => ({
  ...trade(id, offsetMs, '19069.31', '0.123', 'sell'),
  orderId: '9007199254740993',
  symbol: 'BTCUSD',
  ...more,
});

export const order = (id, offsetMs, more) => ({
  ...trade(id, offsetMs, '100', '10'),
  symbol: 'BTCUSD',
  status: 'open',
  ...more,
});

export const range = (count, first = 1) => Array.from({ length: count }, (_, index) => first + index);

/** Parses JSON with every number left as its text. */
export const parseAsText = (text) => parse(text, null, (digits) => digits);

export const withoutZeros = (decimal) => (decimal.includes('.') ? decimal.replace(/\.?0*$/, '') : decimal);

export async function until(condition) {
  const deadline = Date.now() + TIMEOUT_MS;
  while (!condition()) {
    if (Date.now() > deadline) throw new Error(`Never true: ${condition}`);
    await setTimeout(2);
  }
}

export function scratchDirectory(t) {
  const directory = mkdtempSync(join(tmpdir(), 'tickwell-simulator-'));
  t.after(() => rmSync(directory, { recursive: true }));
  return directory;
}

export async function venueFor(t, options) {
  const venue = await startVenue(options);
  t.after(() => venue.close());
  return venue;
}

export async function get(venue, path, headers) {
  const response = await fetch(venue.restUrl + path, { headers });
  return { status: response.status, headers: response.headers, body: await response.json() };
}

/** A bare socket whose frames are read one at a time. */
export async function connect(venue, options) {
  const socket = new WebSocket(venue.url, options);
  const texts = [];
  socket.on('message', (data) => texts.push(String(data)));
  const closed = new Promise((resolve) => socket.on('close', resolve));
  await once(socket, 'open');
  const nextText = async () => {
    while (texts.length === 0) await once(socket, 'message', { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return texts.shift();
  };
  const next = async () => JSON.parse(await nextText());
  const send = (message) => socket.send(JSON.stringify(message));
  const ask = (message) => {
    send(message);
    return next();
  };
  return { socket, texts, closed, nextText, next, send, ask };
}

export async function connectAlphaPoint(venue, options) {
  const client = await connect(venue, options);
  let sequence = 0;
  const request = (n, payload = {}) =>
    client.ask({ m: 0, i: (sequence += 2), n, o: JSON.stringify({ OMSId: 1, ...payload }) });
  const call = async (n, payload) => parseAsText((await request(n, payload)).o);
  const login = ({ apiKey, apiSecret, userId } = ALPHAPOINT_KEY) => {
    const Signature = createHmac('sha256', apiSecret).update(`17${userId}${apiKey}`).digest('hex');
    return call('AuthenticateUser', { APIKey: apiKey, UserId: userId, Nonce: '17', Signature });
  };
  return { ...client, request, call, login, event: async () => parseAsText((await client.next()).o) };
}

export async function connectFi(venue) {
  const client = await connect(venue);
  const login = async ({ username, password } = FI_USER, padding = constants.RSA_PKCS1_PADDING) => {
    const { key } = await client.ask({ type: 'challenge' });
    const publicKey = { key: Buffer.from(key, 'base64'), format: 'der', type: 'spki', padding };
    const pass = publicEncrypt(publicKey, Buffer.from(password)).toString('base64');
    return client.ask({ type: 'login', userid: username, pass });
  };
  /** Gathers the rows of an answer that spans frames. */
  const rows = async (query) => {
    const first = await client.ask(query);
    const data = first.data ?? [];
    while (data.length < first.total_rec) data.push(...(await client.next()).data);
    return data;
  };
  return { ...client, login, rows };
}
