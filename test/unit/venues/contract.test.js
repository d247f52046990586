// Runs the contract on every registered protocol. A protocol joins by adding NAME/samples.js beside this file.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { PROTOCOLS } from '../../../dist/libs/venues/registry.js';
import { describeContract } from './contract.js';

for (const protocol of PROTOCOLS) {
  const path = `${protocol.name}/samples.js`;
  const file = new URL(path, import.meta.url);
  if (existsSync(file)) describeContract(protocol, await import(file));
  else test(protocol.name, () => assert.fail(`add test/unit/venues/${path}; see docs/adding-a-venue.md`));
}
