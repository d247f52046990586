import assert from 'node:assert/strict';
import { asForeignMessage, asLine, backlog, Expected, onePercentLate, SYMBOLS, twice } from './data.js';
import { poll, printed, startPeer, stopwatch } from './measure.js';
import { deleteTicksTopic, newPipeline, publishBacklog, withPipeline } from './stage.js';
import { logBytes, tableBytes } from './storage.js';
import { checkBars, checkTicks, countOf, createTicksTable, dropTicks } from './tables.js';

const POLL_MS = 100;

/** A topic full of ticks, which any number of runs can read. */
async function prepare(servers, shape, { arrange = (trades) => trades, ...format } = {}) {
  const pipeline = newPipeline(servers);
  const expected = new Expected();
  const full = { ...shape, endMs: Date.now() - 600_000 };
  const messages = await publishBacklog(pipeline, arrange(expected.watch(backlog(full))), format);
  await logBytes(servers, pipeline, format.compression);
  const close = () => deleteTicksTopic(pipeline).then(() => pipeline.close());
  return { prefix: pipeline.topic(''), shape: full, expected, messages, close };
}

/** From joining the group until every message is read, and every tick and bar can be queried. */
async function drain(servers, pipeline, { expected, messages }, { isReplay = false } = {}) {
  const sink = pipeline.start('sink', {}, servers.processOptions);
  await printed(sink, 'joined the consumer group');
  const stop = stopwatch(sink.child.pid, servers);
  const handled = async () =>
    (await sink.metric('sink_repeats_total')) + (await sink.metric('sink_rows_written_total', { table: 'ticks' }));
  await poll(async () => (await countOf(pipeline)) === expected.count, POLL_MS);
  if (isReplay || messages > expected.count) await poll(async () => (await handled()) >= messages, POLL_MS);
  await poll(async () => (await countOf(pipeline, 'SELECT sum(trades) n FROM {bars_1m}')) === expected.count, 20);
  const result = stop(messages);
  assert.equal(await sink.stop(), 0);
  await checkTicks(pipeline, expected);
  await checkBars(pipeline, expected);
  await pipeline.admin((admin) => admin.deleteGroups([pipeline.topic('sink')]));
  return result;
}

function tickwell(servers, data, then) {
  return withPipeline(servers, data.prefix, async (pipeline) => {
    const result = await drain(servers, pipeline, data);
    await then?.(pipeline);
    await dropTicks(pipeline);
    return result;
  });
}

function peer(servers, data, name, writes) {
  return withPipeline(servers, data.prefix, async (pipeline) => {
    if (writes) await createTicksTable(pipeline);
    const { brokers, questdbUrl } = pipeline.servers;
    const table = `${pipeline.settings.questdb.tablePrefix}ticks`;
    const settings = { brokers, questdbUrl, table, topic: pipeline.topic('ticks'), group: pipeline.prefix };
    const run = startPeer(name, { ...settings, messages: data.messages });
    pipeline.processes.push(run);
    await printed(run, 'joined');
    const stop = stopwatch(run.child.pid, servers);
    await printed(run, 'done');
    if (writes) await poll(async () => (await countOf(pipeline)) === data.expected.count, 20);
    const result = stop(data.messages);
    if (writes) await checkTicks(pipeline, data.expected);
    await dropTicks(pipeline);
    return result;
  });
}

/** Requests of 50,000 lines in order of time, made beforehand and posted one after another. */
function readyMadeLines(servers, data) {
  return withPipeline(servers, data.prefix, async (pipeline) => {
    await createTicksTable(pipeline);
    const [bodies, lines] = [[], []];
    for (const trade of backlog(data.shape)) {
      const isFull = lines.push(asLine(`${pipeline.settings.questdb.tablePrefix}ticks`, trade)) === 50_000;
      if (isFull) bodies.push(Buffer.from(lines.splice(0).join('')));
    }
    if (lines.length > 0) bodies.push(Buffer.from(lines.join('')));
    const stop = stopwatch(process.pid, servers);
    for (const body of bodies) {
      assert.equal((await fetch(`${pipeline.servers.questdbUrl}/write`, { method: 'POST', body })).status, 204);
    }
    await poll(async () => (await countOf(pipeline)) === data.expected.count, 20);
    const { rate, questdbUs } = stop(data.messages);
    await checkTicks(pipeline, data.expected);
    await dropTicks(pipeline);
    return { rate, questdbUs };
  });
}

export async function benchSink(servers, { ticks, rounds, wants }, record) {
  const usual = { ticks, symbols: SYMBOLS };
  const variants = [
    ['sink-late', () => prepare(servers, usual, { arrange: onePercentLate })],
    ['sink-twice', () => prepare(servers, { ...usual, ticks: ticks / 2 }, { arrange: twice })],
    ['sink-symbols', () => prepare(servers, { ...usual, symbols: 10 * SYMBOLS })],
    ['sink-foreign', () => prepare(servers, usual, { encode: asForeignMessage })],
    ['sink-gzip', () => prepare(servers, usual, { compression: 'gzip' })],
  ];
  const others = [];
  for (const [name, make] of variants) if (wants(name)) others.push([name, await make()]);
  const names = ['sink', 'sink-replay', 'sink-plain', 'sink-lines', 'sink-consume', 'bytes-questdb'];
  const clean = names.some(wants) ? await prepare(servers, usual) : undefined;
  const replay = async (pipeline) => record('sink-replay', await drain(servers, pipeline, clean, { isReplay: true }));
  for (let round = 0; round < rounds; round++) {
    if (wants('sink') || wants('sink-replay'))
      record('sink', await tickwell(servers, clean, wants('sink-replay') ? replay : undefined));
    if (wants('sink-plain')) record('sink-plain', await peer(servers, clean, 'plain-sink', true));
    if (wants('sink-lines')) record('sink-lines', await readyMadeLines(servers, clean));
    if (wants('sink-consume')) record('sink-consume', await peer(servers, clean, 'consume-only', false));
    for (const [name, data] of others) record(name, await tickwell(servers, data));
  }
  if (wants('bytes-questdb')) {
    await tickwell(servers, clean, async (pipeline) => {
      const { plain, parquet } = await tableBytes(pipeline, clean.expected);
      record('bytes-questdb', { bytes: plain });
      record('bytes-parquet', { bytes: parquet });
    });
  }
  for (const data of [clean, ...others.map(([, each]) => each)]) await data?.close();
  if (!wants('sink-long')) return;
  // Once: it is as long as ten of the other runs.
  const long = await prepare(servers, { ...usual, ticks: 10 * ticks });
  record('sink-long', await tickwell(servers, long));
  await long.close();
}
