import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

// Ports are picked below the kernel's ephemeral range. The kernel could give an ephemeral port to another socket in the
// seconds before the JVM binds it.
const FIRST_PORT = 10_000;
const END_PORT = 32_768;
const MAX_PICKS = 100;

const picked = new Set<number>();

/** Checks that `port` is free on loopback, or picks a free one if it is 0 or undefined. */
export async function claimPort(purpose: string, port?: number): Promise<number> {
  if (port) {
    const fault = await tryListening(port);
    if (fault === undefined) return port;
    const state = fault === 'EADDRINUSE' ? 'is in use: stop what listens there, or' : `cannot be opened (${fault}):`;
    throw new Error(`Port ${port}, wanted for ${purpose}, ${state} choose another port.`);
  }
  for (let picks = 0; picks < MAX_PICKS; picks++) {
    const candidate = randomInt(FIRST_PORT, END_PORT);
    if (picked.has(candidate)) continue;
    picked.add(candidate);
    if ((await tryListening(candidate)) === undefined) return candidate;
  }
  throw new Error(`Found no free port on ${LOOPBACK} for ${purpose}.`);
}

/** Resolves to the error's code, or to undefined if the port is free. */
async function tryListening(port: number): Promise<string | undefined> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? 'unknown error';
  }
  await once(server.close(), 'close');
  return undefined;
}
