// Kraken's HTTP calls. Their errors come with status 200, and so does the rate limit.
import { type Connection, Refused, Unavailable } from '../contract.js';
import { fieldsOf, isRecord, membersOf } from '../json.js';
import { errorTextOf } from '../malformed.js';
import { getJson, listIn, type Query } from '../rest.js';

type Reply = Record<'error' | 'result', unknown>;

const RATE_LIMITED = /"E\w+: ?(Too many requests|Rate limit exceeded|Throttled)/;
const TRANSIENT = /E(Service|API):|Too many requests|Internal error|Temporary lockout/;

export class Rest {
  constructor(
    private readonly restUrl: string,
    private readonly connection: Connection,
  ) {}

  async get(name: 'AssetPairs' | 'Trades' | 'OHLC', query?: Query): Promise<Record<string, unknown>> {
    const url = `${this.restUrl}/0/public/${name}`;
    const isRateLimited = ({ text }: { text: string }): boolean => RATE_LIMITED.test(text);
    const reply = await getJson(this.connection, { name, url, query, cost: 1, isRateLimited, reasonIn });
    const [reason, { result }] = [reasonIn(reply), fieldsOf<Reply>(reply)];
    if (reason !== undefined) throw new (TRANSIENT.test(reason) ? Unavailable : Refused)(`${name} failed: ${reason}`);
    if (!isRecord(result)) throw new Unavailable(`${name} was answered without a result`);
    return result;
  }

  /** The rows are under the pair's key, which need not be the name that was asked for. */
  async rows(name: 'Trades' | 'OHLC', query: Query): Promise<{ rows: unknown[]; last: unknown }> {
    const { last, ...byPair } = await this.get(name, query);
    return { rows: listIn(name, Object.values(byPair)[0]), last };
  }
}

/** An entry that starts with W is only a warning. */
function reasonIn(reply: unknown): string | undefined {
  const errors = membersOf(fieldsOf<Reply>(reply).error).map(errorTextOf);
  return errors.find((text) => !text?.startsWith('W'));
}
