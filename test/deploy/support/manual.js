import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../support/exec.js';
import { MAIN, ROOT } from '../../support/process.js';

/** The shell commands under a heading of a page, one a line. They run in the page's order. */
export class Procedure {
  constructor(page, heading, env) {
    const [, section] = readFileSync(join(ROOT, 'docs', page), 'utf8').split(`# ${heading}\n`);
    const blocks = section.split(/^#+ /m)[0].matchAll(/```sh\n(.*?)```/gs);
    this.remaining = [...blocks].flatMap(([, block]) => block.trim().split(/\n */));
    this.env = { ...process.env, ...env };
  }

  /** Runs the commands up to and including the one that matches. Each must succeed. Gives what the last one printed. */
  async runThrough(pattern) {
    const count = this.remaining.findIndex((line) => pattern.test(line)) + 1;
    assert.ok(count > 0, `no command matches ${pattern}`);
    let printed;
    for (const line of this.remaining.splice(0, count)) {
      const script = `tickwell() { "${process.execPath}" "${MAIN}" "$@"; }\n${line}`;
      printed = (await run('sh', ['-c', script], { env: this.env })).stdout;
    }
    return printed;
  }

  /** As `runThrough`, for the last command. */
  async finishWith(pattern) {
    const printed = await this.runThrough(pattern);
    assert.deepEqual(this.remaining, []);
    return printed;
  }
}
