import type { Failure } from './page/api.js';

/** A request that cannot be answered, for a reason that the page can show. */
export class RequestFailure extends Error {
  override readonly name: string = 'RequestFailure';

  constructor(
    readonly kind: Failure['kind'],
    message: string,
  ) {
    super(message);
  }
}
