import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createAdapter } from '../../../dist/libs/venues/registry.js';
import { holds } from '../../support/arbitraries.js';
import { asSent, schemaOf } from '../../support/capture.js';
import { resolveVenue } from '../../support/config.js';

/** A session without a socket. `respond(request)` gives the frames that answer each request. */
export function openSession(entry, respond) {
  const awaiting = new Map();
  const wire = {
    sent: [],
    items: [],
    request: ({ key, text, read }) =>
      new Promise((resolve, reject) => {
        awaiting.set(key, (reply) => {
          try {
            const result = read(reply);
            if (result !== undefined) resolve(result);
          } catch (error) {
            reject(error);
          }
        });
        wire.sent.push(JSON.parse(text));
        for (const frame of respond(JSON.parse(text))) session.receive(frame, Date.now());
        reject(new Error('unanswered'));
      }),
    handleReply: (key, reply) => awaiting.get(key)?.(reply),
    deliver: (items) => wire.items.push(...items),
    close: (reason) => (wire.closedFor = reason),
  };
  const config = resolveVenue({ name: 'v', url: 'ws://127.0.0.1:1', symbols: '*', ...entry });
  const session = createAdapter(config).open(wire);
  return { session, wire };
}

export async function candlesOf(session, instrument, span) {
  const candles = [];
  for await (const page of session.candles(instrument, span)) candles.push(...page);
  return candles;
}

export const recordsOf = (items) =>
  items.map(({ record, reason }) => asSent({ ...record, reason, receivedAtMs: undefined }));

const DEEP = `${'['.repeat(20_000)}${']'.repeat(20_000)}`;
const ODD_VALUES = ['null', 'true', '""', '[]', '{}', '-1', '1e999', '0.5', '9'.repeat(400), DEEP];
const ODD_OBJECTS = [
  '{"toString":0}',
  '{"__proto__":1}',
  '{"__proto__":null}',
  '{"isLosslessNumber":true}',
  '{"toJSON":1}',
];

/** The text with a stretch replaced, or with another value in the place of a number or a string. */
export function mutated(texts) {
  const values = fc.oneof(fc.constantFrom(...ODD_VALUES, ...ODD_OBJECTS), fc.json({ maxDepth: 2 }));
  const spliced = fc
    .tuple(texts, fc.nat(), fc.nat(12), fc.string({ maxLength: 3 }))
    .map(
      ([text, at, length, put]) =>
        text.slice(0, at % (text.length + 1)) + put + text.slice((at % (text.length + 1)) + length),
    );
  const swapped = fc.tuple(texts, fc.noBias(fc.nat()), values).map(([text, at, value]) => {
    const tokens = [...text.matchAll(/"(?:[^"\\]|\\.)*"|[\d.]+/g)];
    const token = tokens[at % tokens.length];
    return token ? text.slice(0, token.index) + value + text.slice(token.index + token[0].length) : value;
  });
  return fc.oneof(spliced, swapped, swapped, values);
}

/** No frame makes `receive` throw, and whatever it delivers is a valid tick or has a reason and a payload. */
export function assertTakesAnything({ session, wire }, frames) {
  const faultsOf = schemaOf('ticks');
  const kinds = new Set();
  holds(
    fc.property(fc.oneof({ weight: 9, arbitrary: frames }, fc.string({ unit: 'binary' })), (frame) => {
      session.receive(frame, Date.now());
      for (const { kind, record, reason, payload } of wire.items.splice(0)) {
        kinds.add(kind);
        if (kind === 'record') assert.deepEqual(faultsOf(asSent(record)), []);
        else assert.ok(reason.length > 0 && typeof payload === 'string');
      }
    }),
    3000,
  );
  assert.deepEqual([...kinds].sort(), ['malformed', 'record']);
}
