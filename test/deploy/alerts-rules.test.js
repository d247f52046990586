import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Pipeline } from '../support/pipeline.js';
import { ROOT, tickwell } from '../support/process.js';
import { startProxy } from '../support/proxy.js';
import { eventually } from '../support/wait.js';
import { assertRuleCases, deployFile, readYaml, runTool } from './support/monitoring.js';

const rules = readYaml('prometheus/rules.yaml').groups.flatMap((group) => group.rules);
const alerts = rules.filter((rule) => rule.alert);
// Every value is read as text, or a series such as 0x30 would become a hexadecimal number.
const cases = readYaml('prometheus/rules.test.yaml', { schema: 'failsafe' }).tests;
const runbook = readFileSync(join(ROOT, 'docs', 'alerts.md'), 'utf8');

const allOf = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, found]) => found))];

test('promtool accepts the configuration and the rules', async () => {
  const output = await runTool('promtool', ['check', 'config', deployFile('prometheus/prometheus.yml')]);
  assert.match(output, new RegExp(`SUCCESS: ${rules.length} rules found`));
});

test("promtool passes the rules' cases", async () => {
  assert.match(await runTool('promtool', ['test', 'rules', deployFile('prometheus/rules.test.yaml')]), /SUCCESS/);
});

test('every case gives the same alerts as one installation among all the other cases', async (t) => {
  const inNamespace = (text, namespace) => text.replace(/^([\w:]*)(?:\{(.*)\})?$/, `$1{namespace="${namespace}", $2}`);
  const alone = cases.filter((each) => each.input_series.length > 0 && !JSON.stringify(each).includes('namespace='));
  const together = {
    interval: '1m',
    input_series: alone.flatMap(({ input_series: inputs }, at) =>
      inputs.map(({ series, values }) => ({ series: inNamespace(series, at), values })),
    ),
    promql_expr_test: alone.flatMap(({ promql_expr_test: checks }, at) =>
      checks.map(({ expr, eval_time: time, exp_samples: samples }) => ({
        expr: expr.replace('ALERTS{', `ALERTS{namespace="${at}", `),
        eval_time: time,
        exp_samples: samples.map(({ labels, value }) => ({ labels: inNamespace(labels, at), value: Number(value) })),
      })),
    ),
  };
  for (const { alert } of alerts) assert.ok(JSON.stringify(together).includes(alert), alert);
  await assertRuleCases(t, [together]);
});

test('every alert has cases for firing and for staying quiet, and the labels that its description names', () => {
  for (const { alert, annotations } of alerts) {
    const checks = (kind) =>
      cases.filter(({ name }) => name.startsWith(`${alert} ${kind} `)).flatMap((each) => each.promql_expr_test);
    const samples = checks('fires').flatMap((check) => check.exp_samples);
    const fired = samples.filter(({ labels }) => labels.includes(`alertname="${alert}"`));
    assert.notEqual(fired.length, 0, `${alert} never fires`);
    assert.notEqual(checks('is quiet').length, 0, `${alert} has no quiet case`);
    const wanted = allOf(annotations.description, /\$labels\.(\w+)/g).map((label) => `${label}=`);
    for (const { labels } of fired) {
      for (const label of wanted) assert.ok(labels.includes(label), `${labels} lacks ${label}`);
    }
  }
});

test("every alert's runbook_url leads to its severity, what to check and what to run", () => {
  const sections = new Map(runbook.split(/^#{2,3} /m).map((text) => [text.split('\n')[0], text]));
  for (const { alert, labels, annotations } of alerts) {
    assert.equal(annotations.runbook_url, `docs/alerts.md#${alert.toLowerCase()}`);
    assert.match(labels.severity, /^(critical|warning)$/);
    assert.doesNotMatch(annotations.summary, /\{\{/);
    const shape = new RegExp(`^${alert}\n\n${labels.severity}: .*\\*\\*Check\\*\\* .*\\*\\*Run\\*\\* .*\``, 'is');
    assert.match(sections.get(alert) ?? `${alert} has no section`, shape);
  }
  assert.equal([...sections.keys()].filter((title) => title.startsWith('Tickwell')).length, alerts.length);
});

test("the runbook's commands and options exist", async () => {
  const commands = new Map();
  for (const line of allOf(runbook, /`tickwell ([^`]+)`/g)) {
    const command = /^[a-z][a-z -]*?(?= --| [A-Z]|$)/.exec(line)[0];
    commands.set(command, [...(commands.get(command) ?? []), ...allOf(line, /(--[a-z-]+)/g)]);
  }
  assert.notEqual(commands.size, 0);
  for (const [command, options] of commands) {
    const { stdout } = await tickwell([...command.split(' '), '--help']);
    for (const words of [`Usage: tickwell ${command} `, ...options]) assert.ok(stdout.includes(words), words);
  }
});

test('amtool accepts the routes, which page for critical alerts only and inhibit only alerts that exist', async () => {
  const file = deployFile('alertmanager/alertmanager.yml');
  assert.match(await runTool('amtool', ['check-config', file]), /SUCCESS/);
  for (const [severity, receiver] of Object.entries({ critical: 'page', warning: 'ticket' })) {
    const args = ['config', 'routes', 'test', `--config.file=${file}`, `severity=${severity}`];
    assert.equal((await runTool('amtool', args)).split('\n')[0], receiver);
  }
  const unknown = allOf(readFileSync(file, 'utf8'), /(Tickwell\w+)/g).filter(
    (name) => !alerts.some(({ alert }) => alert === name),
  );
  assert.deepEqual(unknown, []);
  const { route, inhibit_rules: inhibitions } = readYaml('alertmanager/alertmanager.yml');
  for (const labels of [route.group_by, ...inhibitions.map(({ equal }) => equal)])
    assert.ok(labels.includes('namespace'));
});

test('with every server away, the metrics pass promtool, are documented, and have all that the rules use', async (t) => {
  const away = await startProxy(0);
  away.refuse();
  t.after(away.close);
  const pipeline = Pipeline.for(t, {}, { brokers: [away.address], questdbUrl: `http://${away.address}` });
  pipeline.settings.venues.push({ name: 'v', protocol: 'alphapoint', url: `ws://${away.address}`, symbols: ['A'] });
  const services = [pipeline.start('subscribe'), pipeline.start('sink')];
  await eventually(() => services[0].metric('venue_connected'));
  const pages = await Promise.all(services.map(async (service) => (await service.get('/metrics')).text));
  for (const page of pages) assert.equal(await runTool('promtool', ['check', 'metrics'], page), '');

  const series = pages.join('\n').split('\n');
  const selectors = rules.flatMap(({ expr }) => [...expr.matchAll(/(?<!:)\b(tickwell_\w+)(?:\{(.*?)\})?/g)]);
  assert.notEqual(selectors.length, 0);
  for (const [selector, name, label = ''] of selectors) {
    assert.ok(
      series.some((line) => line.split(/[{ ]/)[0] === name && line.includes(label)),
      `no ${selector}`,
    );
  }
  const served = allOf(pages.join('\n'), /^# TYPE (\S+)/gm).sort();
  assert.deepEqual(allOf(runbook, /^\| `(tickwell_\w+)` \|/gm).sort(), served);
  // A zero here would make old losses look new once the ledger is read.
  assert.equal(await services[1].metric('lost_trades'), NaN);
  assert.equal(await services[1].metric('sink_lag_seconds', { topic: 'ticks' }), NaN);
});
