// Not a peer: the check of what a subscriber published. Prints the number of messages, and a sum over their values.
import { crc32 } from 'node:zlib';
import { consume, kafka, settings } from './kafka.js';

const admin = kafka.admin();
await admin.connect();
const total = (await admin.fetchTopicOffsets(settings.topic)).reduce((sum, { high }) => sum + Number(high), 0);
const units = (text, places) => {
  const [whole, fraction = ''] = text.split('.');
  return BigInt(whole + fraction.padEnd(places, '0'));
};

let [read, sum] = [0, 0n];
await consume({
  async eachBatch({ batch }) {
    for (const { value } of batch.messages) {
      const { tradeId, price, quantity, tradedAtMs } = JSON.parse(value);
      sum += BigInt(crc32(tradeId) + tradedAtMs) + units(price, 2) * units(quantity, 8);
    }
    if ((read += batch.messages.length) < total) return;
    process.stdout.write(`${read} ${sum}\n`, () => process.exit());
  },
});
