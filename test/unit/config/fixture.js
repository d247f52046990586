import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadConfig, UsageError } from '../../support/config.js';

export const directory = mkdtempSync(join(tmpdir(), 'tickwell-config-'));
process.on('exit', () => rmSync(directory, { recursive: true }));

export function write(name, content) {
  const path = join(directory, name);
  writeFileSync(path, content);
  return path;
}

export function load(content, env = {}, options = {}) {
  return loadConfig({ file: write('config.yaml', content), env, ...options });
}

/** The message of the UsageError that loading throws, without the directory. */
export function refusal(content, env, options) {
  try {
    load(content, env, options);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    return error.message.replaceAll(`${directory}/`, '');
  }
  return assert.fail('the configuration was accepted');
}

/** A file with one venue, whose extra lines start on line 6. */
export function venueFile(protocol, ...lines) {
  const entry = ['- name: x', `protocol: ${protocol}`, 'url: wss://venue.test/v1/ws/info', 'symbols: [A]', ...lines];
  return `venues:\n  ${entry.join('\n    ')}\n`;
}
