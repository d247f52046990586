import { Agent, get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { asFrame, Expected, Market, SYMBOLS } from './data.js';
import { cpuSeconds, poll, printed, quantile, startPeer } from './measure.js';
import { createTicksTopic, startSubscriber, withVenue } from './stage.js';
import { checkTicks, createTicksTable, dropTicks } from './tables.js';
import { wireFrame } from './venue.js';

const WARM_UP_MS = 5000;
const MEASURED_MS = 10_000;
const MINUTE_MS = 60_000;
/** The run under load goes on for at least this long after its second minute end, while the sink closes those bars. */
const CLOSING_MS = 15_000;
/** V8 tidies up after start-up for about this long. */
const SETTLE_MS = 45_000;
/** Two rounds of the subscriber's audit of quiet symbols. */
const IDLE_MS = 120_000;

/** Lighter than fetch, as it runs hundreds of times a second beside what it measures. */
function rowCounter({ servers, settings }) {
  const agent = new Agent({ keepAlive: true });
  const url = `${servers.questdbUrl}/exec?nm=true&query=SELECT+count()+FROM+${settings.questdb.tablePrefix}ticks`;
  return () =>
    new Promise((resolve, reject) => {
      get(url, { agent }, async (response) =>
        resolve(JSON.parse((await response.toArray()).join('')).dataset[0][0]),
      ).on('error', reject);
    });
}

/** Sends one trade a frame at a steady rate. The nth trade's delay ends when the table is seen to have n rows. */
async function measureDelay(pipeline, venue, rate, { warmUpMs = WARM_UP_MS, measuredMs = MEASURED_MS } = {}) {
  const total = (rate * (warmUpMs + measuredMs)) / 1000;
  const [market, expected] = [new Market(SYMBOLS), new Expected()];
  const [sentAtMs, delays] = [[], []];
  const send = async () => {
    for (const startMs = performance.now(); sentAtMs.length < total; await sleep(1)) {
      const nowMs = performance.now();
      const texts = new Map();
      while (sentAtMs.length < Math.min(total, ((nowMs - startMs) * rate) / 1000)) {
        const trade = market.trade(Date.now());
        const socket = venue.socketOf(trade.book.index);
        texts.set(socket, (texts.get(socket) ?? '') + wireFrame(asFrame([trade])));
        expected.add(trade);
        sentAtMs.push(nowMs);
      }
      for (const [socket, text] of texts) socket.write(text, 'latin1');
    }
  };
  const countRows = rowCounter(pipeline);
  const look = async () => {
    const rows = await countRows();
    while (delays.length < rows) delays.push(performance.now() - sentAtMs[delays.length]);
    return rows === total;
  };
  await Promise.all([send(), poll(look, rate > 1000 ? 10 : 2, measuredMs + 120_000)]);
  await checkTicks(pipeline, expected);
  await dropTicks(pipeline);
  const measured = delays.slice((rate * warmUpMs) / 1000);
  const third = Math.floor(measured.length / 3);
  return {
    medianMs: quantile(measured, 0.5),
    p99Ms: quantile(measured, 0.99),
    growthMs: quantile(measured.slice(-third), 0.5) - quantile(measured.slice(0, third), 0.5),
  };
}

/** Trades start as the sink joins its group, and all count. It treats its first two minutes' bars unlike later ones. */
function fromJoining(servers) {
  return withVenue(servers, async (pipeline, venue) => {
    const subscriber = await (await startSubscriber(servers, pipeline, venue)).ready();
    const sink = pipeline.start('sink', {}, servers.processOptions);
    await printed(sink, 'joined the consumer group');
    const measuredMs = 2 * MINUTE_MS + Math.max(0, CLOSING_MS - (Date.now() % MINUTE_MS));
    const result = await measureDelay(pipeline, venue, 20_000, { warmUpMs: 0, measuredMs });
    await Promise.all([sink.stop(), subscriber.stop()]);
    return result;
  });
}

function withTickwell(servers, work) {
  return withVenue(servers, async (pipeline, venue) => {
    const sink = await pipeline.start('sink', {}, servers.processOptions).ready();
    const subscriber = await (await startSubscriber(servers, pipeline, venue)).ready();
    const result = await work(pipeline, venue, { sink, subscriber });
    await Promise.all([sink.stop(), subscriber.stop()]);
    return result;
  });
}

function bareHop(servers, rate) {
  return withVenue(servers, async (pipeline, venue) => {
    await Promise.all([createTicksTopic(pipeline), createTicksTable(pipeline)]);
    const table = `${pipeline.settings.questdb.tablePrefix}ticks`;
    const settings = { ...pipeline.servers, table, topic: pipeline.topic('ticks'), group: pipeline.prefix };
    const halves = ['read', 'write'].map((half) =>
      startPeer('bare-hop', { ...settings, half, url: venue.url, symbols: SYMBOLS }),
    );
    pipeline.processes.push(...halves);
    await Promise.all([printed(halves[1], 'joined'), poll(venue.isSubscribed, 20)]);
    return measureDelay(pipeline, venue, rate);
  });
}

async function idle(_pipeline, _venue, services) {
  await sleep(SETTLE_MS);
  const pids = Object.entries(services).map(([name, { child }]) => [name, child.pid, cpuSeconds(child.pid)]);
  await sleep(IDLE_MS);
  return Object.fromEntries(
    pids.map(([name, pid, before]) => [`${name}Percent`, ((cpuSeconds(pid) - before) * 1e5) / IDLE_MS]),
  );
}

export async function benchDelay(servers, { rounds, wants }, record) {
  const runs = {
    'delay-1000': () => withTickwell(servers, (pipeline, venue) => measureDelay(pipeline, venue, 1000)),
    'delay-bare': () => bareHop(servers, 1000),
  };
  for (let round = 0; round < rounds; round++) {
    for (const [name, run] of Object.entries(runs)) if (wants(name)) record(name, await run());
  }
  if (wants('delay-20000')) record('delay-20000', await fromJoining(servers));
  if (wants('idle')) record('idle', await withTickwell(servers, idle));
}
