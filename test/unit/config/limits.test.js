import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { refusal, write } from './fixture.js';

test('the limit of nesting is 32 levels', () => {
  const nested = (levels) => `a: ${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}`;
  assert.match(refusal(nested(32)), /unknown setting/);
  assert.match(refusal(nested(33)), /nested too deeply; the limit is 32 levels/);
});

test('files under the limit of size, but made to be costly, are refused in a heap of 300 MB', async () => {
  const cases = [
    ['['.repeat(400_000), /limit is 32 levels/],
    ['{a: '.repeat(200_000), /limit is 32 levels/],
    ['- '.repeat(400_000), /limit is 32 levels/],
    ['? '.repeat(400_000), /limit is 32 levels/],
    ['---\n'.repeat(250_000), /many documents/],
    [`[${','.repeat(1_000_000)}]`, /more than 250,000 names/],
    [`[${','.repeat(249_000)}]`, /not valid YAML/],
  ];
  const script = `
    const { loadConfig } = await import(${JSON.stringify(import.meta.resolve('../../support/config.js'))});
    for (const file of process.argv.slice(1)) {
      try { loadConfig({ file, env: {} }); } catch (error) { console.log(JSON.stringify(error.message)); }
    }`;
  const files = cases.map(([content], at) => write(`costly-${at}.yaml`, content));
  const args = ['--max-old-space-size=300', '--input-type=module', '-e', script, ...files];
  const lines = (await promisify(execFile)(process.execPath, args)).stdout.split('\n');
  cases.forEach(([, expected], at) => assert.match(lines[at], expected));
});
