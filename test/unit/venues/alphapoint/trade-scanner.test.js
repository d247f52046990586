import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodeTrade } from '../../../../dist/libs/venues/alphapoint/decode.js';
import { parseFrame } from '../../../../dist/libs/venues/alphapoint/frames.js';
import { scanTrades } from '../../../../dist/libs/venues/alphapoint/trade-scanner.js';
import { parseExactly } from '../../../../dist/libs/venues/json.js';
import { mostly, NOW_MS } from '../../../support/arbitraries.js';

const SYMBOLS = new Map([
  ['1', 'BTCCAD'],
  ['20', 'É"\\'],
]);
const scan = (frame) => scanTrades(frame, 'ndax', SYMBOLS, NOW_MS);
const FORMS = {
  arrays: (row) => `[${row}]`,
  'keyed rows': (row) => `{${row.map((cell, at) => `\\"${at}\\":${cell}`)}}`,
};
const frameOf = (rows, form = FORMS.arrays) => `{"m":3,"i":2,"n":"TradeDataUpdateEvent","o":"[${rows.map(form)}]"}`;

function decode(frame) {
  const { m, n, o } = parseFrame(frame);
  assert.deepEqual([m, n], [3, 'TradeDataUpdateEvent']);
  const context = { venue: 'ndax', symbolOf: (id) => SYMBOLS.get(id), origin: 'live', nowMs: NOW_MS };
  return parseExactly(o).map((row) => decodeTrade(row, context));
}

const id = mostly(fc.stringMatching(/^(0|[1-9]\d{0,19})$/), fc.stringMatching(/^-?\d{0,70}(\.0)?$/, { size: 'max' }));
const amount = mostly(
  fc.stringMatching(/^(0|[1-9][05]{0,18})(\.[005]{1,19}0{0,12})?$/, { size: 'max' }),
  fc.constantFrom('0', '0.0', '00', '01.5', '1.', '.5', '1.5.0', '1e-8', '-1', 'null', '\\"1.5\\"'),
);
const time = mostly(
  fc.integer({ min: NOW_MS - 9999, max: NOW_MS }),
  fc.constantFrom(NOW_MS + 86_400_000, NOW_MS + 86_400_001, 946_684_799_999, `${NOW_MS}.0`, `0${NOW_MS}`),
);
const code = (most) => mostly(fc.nat(most), fc.constantFrom(most + 1, 10, 'true', 'false'));
const instrument = mostly(fc.constantFrom(1, 20), fc.constantFrom(2, '01'));
const row = fc.tuple(id, instrument, amount, amount, id, id, time, code(2), code(1), code(1), id);
const damage = fc.option(fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ' ', ',', '0', ']', '"}', '\n')), {
  freq: 2,
});

for (const [name, form] of Object.entries(FORMS)) {
  test(`whatever frame of ${name} the scanner takes, it reads as the general decoder does`, () => {
    let taken = 0;
    const property = fc.property(fc.array(row, { maxLength: 3 }), damage, (rows, edit) => {
      const letters = [...frameOf(rows, form)];
      if (edit) letters.splice(edit[0] % (letters.length + 1), edit[1], edit[2]);
      const items = scan(letters.join(''));
      if (!items) return;
      taken++;
      assert.equal(JSON.stringify(items), JSON.stringify(decode(letters.join(''))));
    });
    fc.assert(property, { seed: 1, numRuns: 12_000 });
    assert.ok(taken > 500, `only ${taken} frames were taken`);
  });
}

test('the scanner takes padded amounts, and leaves a frame that has more behind it', () => {
  const frame = frameOf([[7, 1, '0.0002140000000000000000000000', '46500.00', 11, 12, NOW_MS, 1, 0, 0, 0]]);
  assert.deepEqual(
    scan(frame).map(({ record }) => [record.tradeId, record.quantity, record.price, record.side, record.direction]),
    [['7', '0.000214', '46500', 'buy', 'up']],
  );
  assert.equal(scan(frame + frame), undefined);
});
