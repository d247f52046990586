import { setMaxListeners } from 'node:events';

/**
 * Creates a controller that also aborts when its parent does. Unlike `AbortSignal.any`, it removes itself from the
 * parent once it has aborted, so a long-lived parent does not leak memory.
 */
export function childController(parent?: AbortSignal): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  if (parent?.aborted) controller.abort(parent.reason);
  else if (parent) {
    const abortChild = (): void => controller.abort(parent.reason);
    parent.addEventListener('abort', abortChild, { once: true });
    controller.signal.addEventListener('abort', () => parent.removeEventListener('abort', abortChild), { once: true });
  }
  return controller;
}
