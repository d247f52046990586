import { Refused, type Session } from '../../contract.js';
import { textOf, type Unchecked } from '../../json.js';
import { type Caller, requireOk } from '../frames.js';
import type { ReportListReply, ReportPart, ReportQuery } from './messages.js';

const BASE64 = /^[\w+/\-\s]*={0,2}\s*$/;

/** Lists and downloads report files, which a venue has only if its operator has enabled them. */
export function reports(caller: Caller): NonNullable<Session['reports']> {
  return {
    async list() {
      const { list }: Unchecked<ReportListReply> = requireOk(await caller.ask({ type: 'getavailablereports' }));
      return Array.isArray(list) ? list.flatMap((name) => textOf(name) ?? []) : [];
    },
    async *read(filename) {
      const query: ReportQuery = { type: 'getreportfile', filename };
      const isLast = (part: Unchecked<ReportPart>): boolean => part.moredata !== true;
      for await (const frame of caller.frames(query, isLast, ['filename'])) {
        const { data = '' }: Unchecked<ReportPart> = frame;
        if (typeof data !== 'string' || !BASE64.test(data)) throw new Refused('a part of the report is not base64');
        // Each part has its own base64 padding, so the parts are decoded before they are joined.
        yield Buffer.from(data, 'base64');
      }
    },
  };
}
