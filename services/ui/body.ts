import { promisify } from 'node:util';
import { constants, gzip } from 'node:zlib';

/** The content of an answer. It is compressed at most once, however many requests share it. */
export class Body {
  #gzipped: Promise<Buffer> | undefined;

  constructor(
    readonly type: string,
    readonly bytes: Buffer,
  ) {}

  gzipped(): Promise<Buffer> {
    return (this.#gzipped ??= promisify(gzip)(this.bytes, { level: constants.Z_BEST_SPEED }));
  }
}

export function jsonBody(value: object): Body {
  return new Body('application/json', Buffer.from(JSON.stringify(value)));
}
