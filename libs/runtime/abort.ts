import { setMaxListeners } from 'node:events';

/**
 * A controller that also aborts with its parent. Unlike `AbortSignal.any`, it leaves nothing on a long-lived parent
 * once it has been aborted.
 */
export function childController(parent?: AbortSignal): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  if (parent?.aborted) controller.abort(parent.reason);
  else if (parent) {
    const follow = (): void => controller.abort(parent.reason);
    parent.addEventListener('abort', follow, { once: true });
    controller.signal.addEventListener('abort', () => parent.removeEventListener('abort', follow), { once: true });
  }
  return controller;
}
