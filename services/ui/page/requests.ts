import type { Failure } from './api.js';

const TIMEOUT_MS = 35_000;
const POLL_EVERY_MS = 1000;
const POLL_HIDDEN_EVERY_MS = 15_000;

/** A request that failed. Its kind is `unreachable` if the server did not answer. */
export class Unavailable extends Error {
  constructor(
    readonly kind: Failure['kind'] | 'unreachable',
    message: string,
  ) {
    super(message);
  }
}

/** Asks the server. The address is relative, so the page also works under a proxy's path. */
export async function get<Answer>(
  name: string,
  parameters: Record<string, string>,
  signal: AbortSignal,
): Promise<Answer> {
  let response: Response;
  let body: unknown;
  try {
    response = await fetch(`api/${name}?${new URLSearchParams(parameters).toString()}`, {
      signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
    });
    body = await response.json();
  } catch {
    throw new Unavailable('unreachable', 'Tickwell does not answer.');
  }
  if (response.ok) return body as Answer;
  const { kind = 'unreachable', message = `HTTP ${response.status}` } = body as Partial<Failure>;
  throw new Unavailable(kind, message);
}

/** Repeats a read until the signal aborts, and reports after each one whether it failed. Reads never overlap. */
export async function poll(
  read: () => Promise<void>,
  report: (failure?: Unavailable) => void,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted) {
    try {
      await read();
      if (!signal.aborted) report();
    } catch (error) {
      if (!(error instanceof Unavailable)) reportError(error);
      else if (!signal.aborted) report(error);
    }
    await pause();
  }
}

/** A hidden tab reads seldom, and reads at once when it is shown again. */
function pause(): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      clearTimeout(timer);
      document.removeEventListener('visibilitychange', end);
      resolve();
    };
    const timer = setTimeout(end, document.hidden ? POLL_HIDDEN_EVERY_MS : POLL_EVERY_MS);
    document.addEventListener('visibilitychange', end);
  });
}
