// The real Prometheus and Alertmanager, run on the files under deploy/.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { parse, stringify } from 'yaml';
import { claimPort } from '../../../dist/libs/embedded/index.js';
import { ROOT } from '../../support/process.js';
import { until } from '../../support/wait.js';
import { unpackDebian } from './tools.js';

const execute = promisify(execFile);
const PACKAGES = ['prometheus', 'prometheus-alertmanager'];

export const deployFile = (path) => join(ROOT, 'deploy', path);
export const readYaml = (path, options) =>
  parse(readFileSync(deployFile(path), 'utf8'), { maxAliasCount: -1, ...options });

const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((dir) => join(dir, name))
    .find(existsSync);

/** Debian's Alertmanager reads its templates from a fixed path, so they alone are installed, which takes root. */
function installTemplates(root) {
  const dir = '/usr/share/prometheus/alertmanager';
  try {
    for (const file of ['default.tmpl', 'email.tmpl'].map((name) => join(dir, name))) {
      if (!existsSync(file)) cpSync(join(root, file), file);
    }
  } catch (cause) {
    throw new Error(`Cannot write to ${dir}: put alertmanager on PATH, or install prometheus-alertmanager.`, { cause });
  }
}

let unpacking;

async function toolPath(name) {
  const debianName = name === 'alertmanager' ? 'prometheus-alertmanager' : name;
  const installed = onPath(name) ?? onPath(debianName);
  if (installed) return installed;
  // From Debian 13 on, promtool is a package of its own.
  const root = await (unpacking ??= unpackDebian(PACKAGES, { ifAny: ['promtool'] }));
  if (name === 'alertmanager') installTemplates(root);
  return join(root, 'usr', 'bin', debianName);
}

/** Gives what promtool or amtool printed, and rejects with it unless the exit status is 0. */
export async function runTool(name, args, input) {
  const running = execute(await toolPath(name), args);
  running.child.stdin.end(input);
  const { stdout, stderr } = await running.catch((error) => {
    throw new Error(error.message + error.stdout);
  });
  return stdout + stderr;
}

/** Runs cases, as in rules.test.yaml, against the shipped rules. */
export async function assertRuleCases(t, tests) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-rules-'));
  t.after(() => rmSync(dir, { recursive: true }));
  const file = join(dir, 'cases.json');
  const ruleFiles = [deployFile('prometheus/rules.yaml')];
  writeFileSync(file, JSON.stringify({ rule_files: ruleFiles, evaluation_interval: '1m', tests }));
  assert.match(await runTool('promtool', ['test', 'rules', file]), /SUCCESS/);
}

/** `files` are written as YAML into the server's directory. The first is its configuration. */
async function startServer(name, files, flags) {
  const cwd = mkdtempSync(join(tmpdir(), `tickwell-${name}-`));
  for (const [file, content] of Object.entries(files)) writeFileSync(join(cwd, file), stringify(content));
  const path = await toolPath(name);
  const address = `127.0.0.1:${await claimPort(name)}`;
  const args = [`--config.file=${Object.keys(files)[0]}`, `--web.listen-address=${address}`, ...flags];
  const child = spawn(path, args, { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const closed = once(child, 'close');
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  const get = (url) => fetch(`http://${address}${url}`, { signal: AbortSignal.timeout(30_000) });
  await until(async () => child.exitCode !== null || (await get('/-/ready')).ok);
  if (child.exitCode !== null) throw new Error(`${name} did not start: ${log}`);
  return {
    address,
    json: async (url) => (await get(url)).json(),
    async close() {
      kill();
      await closed;
      rmSync(cwd, { recursive: true, force: true });
    },
  };
}

/** Divides every duration such as `5m` in the text by `speedUp`. */
function hasten(text, speedUp) {
  const unitMs = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
  return text.replace(/\b(\d+)([smhd])\b/g, (_, count, unit) => `${Math.ceil((count * unitMs[unit]) / speedUp)}ms`);
}

/** The shipped routes and inhibitions, with both receivers posting to `webhookUrl`/NAME. */
export function startAlertmanager(webhookUrl, speedUp) {
  const config = readYaml('alertmanager/alertmanager.yml');
  for (const receiver of config.receivers) receiver.webhook_configs = [{ url: `${webhookUrl}/${receiver.name}` }];
  for (const wait of ['group_wait', 'group_interval']) config.route[wait] = hasten(config.route[wait], speedUp);
  return startServer('alertmanager', { 'alertmanager.yml': config }, [
    '--storage.path=data',
    '--cluster.listen-address=',
  ]);
}

/** The shipped configuration and rules, scraping every second. Jobs without a server here are left out. */
export async function startPrometheus({ subscriber, sink, alertmanager, speedUp = 1 }) {
  const addresses = {
    'subscriber:9464': new URL(await subscriber.url()).host,
    'sink:9465': new URL(await sink.url()).host,
    'alertmanager:9093': alertmanager?.address,
  };
  const here = (jobs) =>
    jobs.flatMap((job) => {
      const address = addresses[job.static_configs[0].targets[0]];
      return address ? { ...job, static_configs: [{ targets: [address] }] } : [];
    });
  const config = readYaml('prometheus/prometheus.yml');
  config.global = { scrape_interval: '1s', evaluation_interval: '500ms' };
  config.scrape_configs = here(config.scrape_configs);
  config.alerting.alertmanagers = here(config.alerting.alertmanagers);
  const rules = readYaml('prometheus/rules.yaml');
  for (const rule of rules.groups.flatMap((group) => group.rules)) {
    for (const key of ['expr', 'for']) rule[key] &&= hasten(rule[key], speedUp);
  }
  const files = { 'prometheus.yml': config, [config.rule_files[0]]: rules };
  const server = await startServer('prometheus', files, ['--storage.tsdb.path=data']);
  const api = async (path, parameters) => {
    const { data, error } = await server.json(`/api/v1/${path}?${new URLSearchParams(parameters)}`);
    if (error) throw new Error(`${error}: ${JSON.stringify(parameters)}`);
    return data;
  };
  return { api, close: server.close };
}
