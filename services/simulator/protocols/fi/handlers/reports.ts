import { asText } from '../../../support/json.js';
import { type FiExchange, type Handlers, type Query, QueryFailure } from '../messages.js';

const DEFAULT_CHUNK_BYTES = 49_999;

/** Lists report files and sends them in chunks. */
export class Reports {
  readonly files = new Map<string, Buffer>();

  constructor(private readonly exchange: FiExchange) {}

  readonly handlers: Handlers = {
    getavailablereports: ({ reply }) => reply({ result: 'OK', list: [...this.files.keys()] }),
    getreportfile: (query) => {
      const filename = asText(query.fields.filename) ?? '';
      const content = this.files.get(filename);
      if (!content) throw new QueryFailure('file not found');
      query.connection.sendWithBackpressure(this.chunks(query, filename, content));
    },
  };

  /** Each chunk is encoded separately, so a client must decode the chunks before it joins them. */
  private *chunks({ reply }: Query, filename: string, content: Buffer): Generator<void> {
    const { reportChunkBytes = DEFAULT_CHUNK_BYTES } = this.exchange.options;
    for (let start = 0, moredata = true; moredata; start += reportChunkBytes) {
      const end = start + reportChunkBytes;
      moredata = end < content.length;
      reply({ result: 'OK', filename, data: content.toString('base64', start, end), moredata });
      yield;
    }
  }
}
