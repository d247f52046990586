import { lagOf, readGroupOffsets } from '../../../libs/kafka/admin/offsets.js';
import { SINK_TOPICS } from '../../../libs/market/topics.js';
import type { Database } from '../../../libs/questdb/client/database.js';
import { silentLog } from '../kafka.js';
import { plural, print, printJson } from '../terminal.js';
import { printFindings } from '../verify/findings.js';
import { verify } from '../verify/verify.js';
import { pollUntil, type UpContext } from './context.js';
import type { SentTrades } from './sent-trades.js';

/**
 * Ends `up --duration`. It lets the pipeline drain, compares the tables with what the simulator sent, runs `verify`,
 * and prints the result. Returns whether everything agrees.
 */
export async function runFinalCheck(
  { config, services, simulation, display, signal }: UpContext,
  database: Database,
  startedAtMs: number,
  sentTrades: SentTrades | undefined,
  json: boolean,
): Promise<boolean> {
  display.say('Stopping, and verifying what was stored…');
  simulation?.stopTrading();
  let differences: string[] = [];
  if (sentTrades) {
    await pollUntil(async () => (differences = await sentTrades.compare(database)).length === 0, signal);
    await pollUntil(() => services.subscriber.status().openGaps === 0, signal);
  }
  await services.stopSubscriber();
  const hasCaughtUp = async (): Promise<boolean> =>
    (await readGroupOffsets(config.kafka, silentLog, SINK_TOPICS)).every((partition) => lagOf(partition) === 0);
  if (!(await pollUntil(hasCaughtUp, signal))) differences.push('the sink has not read all of Kafka');
  const findings = await verify(config, { fromMs: startedAtMs, untilMs: Date.now() }, false);
  const ok = findings.ok && differences.length === 0;
  const sent = sentTrades?.sent;
  if (json) printJson({ ok, sent: sent?.ticks, sentFills: sent?.fills, differences, verify: findings });
  else {
    printFindings(findings);
    for (const difference of differences) print(difference);
    const summary =
      differences.length === 0 ? 'Each is stored once, with its exact values.' : 'What is stored DIFFERS.';
    if (sent)
      print(`The simulator sent ${plural(sent.ticks, 'trade')} and ${plural(sent.fills, 'own fill')}. ${summary}`);
  }
  return ok;
}
