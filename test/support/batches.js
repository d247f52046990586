import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The tests of a batch run one after another, so a larger one would be left to run alone at the end. */
const FILES_PER_BATCH = 9;
/** These files change a library for their whole process, and need to see it unchanged first. */
const ALONE = ['kafkajs-patches.test.js'];

/**
 * Gives test files that each import several of these, from one folder. Most unit tests take less time than starting a
 * process and loading the product, which a batch does only once.
 */
export function inBatches(files) {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-batches-'));
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
  const batches = [];
  const alone = files.filter((file) => ALONE.includes(basename(file)));
  for (const file of files.filter((each) => !alone.includes(each))) {
    const batch = batches.find((each) => dirname(each[0]) === dirname(file) && each.length < FILES_PER_BATCH);
    if (batch) batch.push(file);
    else batches.push([file]);
  }
  return [...batches, ...alone.map((file) => [file])].map((batch, index) => {
    if (batch.length === 1) return batch[0];
    const entry = join(dir, `${basename(dirname(batch[0]))}-${index}.test.mjs`);
    writeFileSync(entry, batch.map((file) => `import ${JSON.stringify(pathToFileURL(file))};\n`).join(''));
    return entry;
  });
}
