import type { FileHandle } from 'node:fs/promises';
import { copyFile, open, readFile, rename, stat, truncate } from 'node:fs/promises';

const MAX_LOG_BYTES = 8 * 1024 * 1024;
const MAX_CAUSE_LENGTH = 300;

/**
 * Starts an empty log, and keeps the previous one as `file.1`. The server writes straight to the file. Through a pipe,
 * it would have to wait whenever Tickwell's event loop is busy.
 */
export async function openLog(file: string): Promise<FileHandle> {
  await rename(file, `${file}.1`).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  });
  return open(file, 'a');
}

/** Empties a log that has grown too large, keeping a copy. The server appends, so it needs no reopening. */
export async function rotateIfLarge(file: string): Promise<void> {
  if ((await stat(file)).size <= MAX_LOG_BYTES) return;
  // The log is emptied even if the copy fails, because the likely cause is a full disk.
  await copyFile(file, `${file}.1`).finally(() => truncate(file));
}

export function readLog(file: string): Promise<string> {
  return readFile(file, 'utf8').catch(() => '');
}

/** The line that best says why a JVM exited: its last exception, which is the root cause, or else its last error. */
export function findCause(output: string): string {
  const lines = output.split('\n').filter((line) => /^\S/.test(line));
  const cause =
    lines.findLast((line) => /\w(Exception|Error): /.test(line)) ??
    lines.find((line) => /^(Unrecognized|Invalid) /.test(line)) ??
    lines.findLast((line) => / (ERROR|E|C) /.test(line)) ??
    lines.at(-1) ??
    'it printed nothing';
  return cause
    .replace(/^.*\w(Exception|Error): /, '')
    .trim()
    .replace(/\.$/, '')
    .slice(0, MAX_CAUSE_LENGTH);
}
