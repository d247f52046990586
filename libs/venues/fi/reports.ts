import { Refused, type Session } from '../contract.js';
import { textOf } from '../json.js';
import { type Caller, requireOk } from './frames.js';

const BASE64 = /^[\w+/\-\s]*={0,2}\s*$/;

/** Report files, where the operator has enabled them. */
export function reports(caller: Caller): NonNullable<Session['reports']> {
  return {
    async list() {
      const { list } = requireOk(await caller.ask({ type: 'getavailablereports' }));
      return Array.isArray(list) ? list.flatMap((name) => textOf(name) ?? []) : [];
    },
    async *read(filename) {
      const query = { type: 'getreportfile', filename };
      for await (const { data = '' } of caller.frames(query, (frame) => frame.moredata !== true, ['filename'])) {
        if (typeof data !== 'string' || !BASE64.test(data)) throw new Refused('a part of the report is not base64');
        // Each part has padding of its own, so they are joined as bytes, not as text.
        yield Buffer.from(data, 'base64');
      }
    },
  };
}
