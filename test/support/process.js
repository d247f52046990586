import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { httpGet } from './http.js';
import { nodeFlags } from './thrift.js';
import { eventually, until } from './wait.js';

export const ROOT = join(import.meta.dirname, '..', '..');
export const MAIN = join(ROOT, 'dist', 'services', 'cli', 'main.js');

const KEPT_CHARACTERS = 8_000_000;
const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** One run of `tickwell`, with what it has printed. */
export class Tickwell {
  stdout = '';
  stderr = '';

  /** `commandLine` takes the place of `node main.js`, as for a run in a container. */
  constructor(args, { env, cwd, main = MAIN, nodeOptions = [], commandLine } = {}) {
    this.command = `tickwell ${args[0]}`;
    const inherited = Object.entries(process.env).filter(([name]) => !/^TICKWELL_(?!CACHE_DIR)/.test(name));
    const [program, ...programArgs] = commandLine ?? [process.execPath, ...nodeFlags(), ...nodeOptions, main];
    this.child = spawn(program, [...programArgs, ...args], {
      cwd,
      env: { ...Object.fromEntries(inherited), ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    running.add(this.child);
    for (const name of ['stdout', 'stderr']) {
      this.child[name].setEncoding('utf8').on('data', (text) => {
        if (this[name].length < KEPT_CHARACTERS) this[name] += text;
      });
    }
    /** Resolves to the exit status, or to the signal that ended it. */
    this.exited = once(this.child, 'close').then(([status, signal]) => {
      running.delete(this.child);
      return status ?? signal;
    });
  }

  get isRunning() {
    return running.has(this.child);
  }

  /** A service's log lines, parsed. */
  get logs() {
    const lines = this.stdout.split('\n').slice(0, -1);
    return lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  async url() {
    this.address ??= await until(() => this.logs.find(({ msg }) => msg === 'listening')?.url ?? !this.isRunning, {
      what: `"${this.command}" to listen`,
    });
    if (this.address === true) throw new Error(`It ended without listening: ${this.stderr}`);
    return this.address;
  }

  async get(path) {
    return httpGet((await this.url()) + path, { connection: 'close' });
  }

  async ready(options) {
    await this.url();
    const isReady = async () => {
      const { status, text } = await this.get('/readyz');
      assert.equal(status, 200, `${status} ${text}`);
    };
    await eventually(isReady, { what: `"${this.command}" to be ready`, ...options });
    return this;
  }

  /** The sum of the series with that name, after `tickwell_`, and those labels. It must exist. */
  async metric(name, labels) {
    return (await this.metrics())(name, labels);
  }

  /** Reads the metrics once, and gives a function that answers as `metric` does. */
  async metrics() {
    const all = (await this.get('/metrics')).text.split('\n');
    return (name, labels = {}) => {
      const wanted = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      const lines = all.filter(
        (line) => line.split(/[{ ]/)[0] === `tickwell_${name}` && wanted.every((label) => line.includes(label)),
      );
      if (lines.length === 0) throw new Error(`There is no series tickwell_${name}{${wanted}}`);
      return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1).replace('Inf', 'Infinity')), 0);
    };
  }

  stop() {
    this.child.kill('SIGTERM');
    return this.exited;
  }

  kill() {
    this.child.kill('SIGKILL');
    return this.exited;
  }

  freeze() {
    this.child.kill('SIGSTOP');
  }

  thaw() {
    this.child.kill('SIGCONT');
  }
}

/** Runs a command to its end. */
export async function tickwell(args, options) {
  const run = new Tickwell(args, options);
  return { status: await run.exited, stdout: run.stdout, stderr: run.stderr };
}
