import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';

// This shell script makes sure that a program dies with Tickwell, even if Tickwell is killed with SIGKILL. It forks a
// watchdog and then execs the program, so the program keeps the pid that Node spawned. The watchdog blocks on a pipe
// from Tickwell that never carries data. When Tickwell ends, the kernel closes the pipe, and the watchdog kills its own
// process group. Node also closes the pipe when the program exits, which ends the watchdog and any leftover children.
const WITH_WATCHDOG = 'exec 3<&0 </dev/null; { read -r _ <&3; kill -s KILL 0; } >/dev/null 2>&1 & exec "$@" 3<&- 2>&1';

export interface Child {
  pid: number;
  /** Standard output and error together, unless they go to `outputFd`. */
  output: Readable | null;
  /** Resolves to the exit status, or to the name of the signal that ended the program. */
  exited: Promise<number | string>;
  kill(signal: NodeJS.Signals): void;
}

interface ChildOptions {
  cwd: string;
  env?: Record<string, string> | undefined;
  outputFd?: number;
}

/** Starts a program that cannot outlive this process. It has its own process group, so Ctrl-C does not reach it. */
export async function spawnGuarded(program: string, args: string[], options: ChildOptions): Promise<Child> {
  const child = spawn('/bin/sh', ['-c', WITH_WATCHDOG, 'tickwell-watchdog', program, ...args], {
    cwd: options.cwd,
    // Java takes the encoding of file names from the locale. In the POSIX locale it can open only ASCII paths.
    env: { ...process.env, ...(process.platform === 'linux' && { LC_ALL: 'C.UTF-8' }), ...options.env },
    detached: true,
    stdio: ['pipe', options.outputFd ?? 'pipe', 'ignore'],
  });
  const exited = new Promise<number | string>((done) => {
    child.once('exit', (status, signal) => done(status ?? String(signal)));
  });
  await once(child, 'spawn');
  return { pid: child.pid as number, output: child.stdout, exited, kill: (signal) => void child.kill(signal) };
}

/** Runs a program to its end. Resolves to whether it succeeded. */
export async function runGuarded(
  program: string,
  args: string[],
  options: { cwd: string; signal?: AbortSignal | undefined; onLine: (line: string) => void },
): Promise<boolean> {
  const { cwd, signal, onLine } = options;
  const child = await spawnGuarded(program, args, { cwd });
  const kill = (): void => child.kill('SIGKILL');
  signal?.addEventListener('abort', kill);
  try {
    signal?.throwIfAborted();
    for await (const line of createInterface({ input: child.output as Readable })) onLine(line);
    const status = await child.exited;
    signal?.throwIfAborted();
    return status === 0;
  } finally {
    signal?.removeEventListener('abort', kill);
    kill();
  }
}

export function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

export function findOnPath(program: string): string | undefined {
  const dirs = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return dirs.map((dir) => resolve(dir, program)).find(isExecutable);
}
