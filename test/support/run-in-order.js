// node run-in-order.js CONCURRENCY TIMEOUT_MS FILE ...
// This is `node --test`, except that it starts the files in the given order, where `node --test` sorts them by name.
import { run } from 'node:test';
import { spec } from 'node:test/reporters';

const [concurrency, timeoutMs, ...files] = process.argv.slice(2);
const interruption = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interruption.abort());

run({ files, concurrency: Number(concurrency), timeout: Number(timeoutMs), signal: interruption.signal })
  .on('test:fail', ({ todo }) => todo || (process.exitCode = 1))
  .compose(new spec())
  .pipe(process.stdout);
