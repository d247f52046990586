// Removes what is private from everything that goes into a recording. A public frame comes through byte for byte, so
// that it decodes to the same trades again.
import type { IncomingHttpHeaders } from 'node:http';
import { unescape } from 'node:querystring';
import type { VenueConfig } from '../../config/types.js';
import { isObject } from '../../market/validation/bad-input.js';
import type { Adapter } from '../../venues/contract.js';
import { isJsonContainer, type JsonValue, replaceJsonValues } from './json-values.js';
import { KnownSecrets, MASK } from './known-secrets.js';

const SECRET_WORDS =
  'token|secret|pass(?:word|wd|phrase)?|pwd|signature|authorization|cookie|jwt|session[_-]?id|' +
  '(?:api|access|private|secret|session|listen)[_-]?key';
const NAME_WORDS = '(?:user|account|first|last|middle|full|nick|display|login)[_-]?name|user[_-]?id|e-?mail|phone';
/** A key counts by how it ends, as in `SessionToken` and `contact_email`. These are private in every protocol. */
const PRIVATE_KEY = new RegExp(`(?:${SECRET_WORDS}|${NAME_WORDS})$`, 'i');
const NAME_KEY = new RegExp(`(?:${NAME_WORDS})$`, 'i');
/** Some venues use their assets as keys, and there is an asset called TOKEN. */
const ASSET = /^[A-Z\d]+$/;
/** A key with its `:` or `=`, in text that is not JSON, however often its quotes have been escaped. */
const LABEL = /(?<![\w-])([\w-]+)(?:\\*["']|\\+u0022|&quot;|%22)?\s*(?:[:=]|%3[AD])/g;
const PRIVATE_FORMS = {
  loginInAddress: /(?<=:\/\/)[^\s/@]+(?=@)/,
  email: /(?<![\w.+-])[\w.+-]+@[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}/,
  bearerToken: /(?<=\bBearer )[\w.~+/=-]+/,
  basicLogin: /(?<=\bBasic )[a-z\d+/]{12,}=*/,
  jsonWebToken: /\beyJ[\w-]{8,}\.[\w.-]+/,
  keyOrSignature: /0x[\da-f]{64,}/,
};
const PRIVATE_BY_FORM = new RegExp(
  Object.values(PRIVATE_FORMS)
    .map(({ source }) => source)
    .join('|'),
  'gi',
);
/** What may be a token or a signature. In a valid frame it is more likely an id. */
const TOKEN_LIKE = /(?<![\w+/=-])(?=[\w+/=-]*\d)(?=[\w+/=-]*[a-z])[\w+/=-]{24,}/gi;
const SHORTEST_TOKEN = 16;
const PUBLIC_HEADER =
  /^(accept|content-(type|length|encoding)|date|server|user-agent|retry-after|cb-(before|after)|.*(rate-?limit|weight).*)$/i;
const PRIVATE_SETTINGS = ['credentials', 'accounts', 'proxy', 'tls'];
const MAX_NESTING = 8;

/** One venue's redactor. It remembers the tokens and names that it has masked, and masks them wherever they recur. */
export class Redactor {
  readonly #secrets: KnownSecrets;
  #hasLearned = false;

  constructor(
    private readonly config: VenueConfig,
    private readonly adapter: Pick<Adapter, 'privateFields' | 'classifyFrame'>,
  ) {
    const addresses = [config.url, config.restUrl, config.proxy].filter((address) => address !== undefined);
    this.#secrets = new KnownSecrets([...secretsOfSettings(config), ...addresses.flatMap(secretsOfAddress)]);
  }

  /** The settings that say nothing about the user. */
  settings(): Record<string, unknown> {
    const { url, restUrl } = this.config;
    const kept = Object.entries(this.config).filter(
      ([key]) => !PRIVATE_SETTINGS.includes(key) && !PRIVATE_KEY.test(key),
    );
    return { ...Object.fromEntries(kept), url: this.url(url), restUrl: restUrl && this.url(restUrl) };
  }

  /**
   * A frame, or the body of an HTTP request or response. Of a login, only the fields that the protocol names as public
   * keep their values. Of text that is not JSON, only what the protocol's `classifyFrame` allows is kept.
   */
  payload(text: string, isLogin: boolean = false): string {
    if (text === '') return text;
    if (!isJsonContainer(text)) {
      const kept = isLogin ? undefined : this.adapter.classifyFrame?.(text).payload;
      return kept === undefined ? withheld(text) : this.prose(kept);
    }
    this.#hasLearned = false;
    const redacted = this.#json(text, isLogin, 0);
    // A name can appear in a message before it appears under its key.
    return this.#hasLearned ? this.#json(text, isLogin, 0) : redacted;
  }

  /** Text of no known structure, such as an error message or a broken frame. */
  prose(text: string): string {
    return this.#words(text).replace(TOKEN_LIKE, MASK);
  }

  url(address: string): string {
    const { protocol, host, pathname, search } = new URL(address);
    const query = search.replace(/([^?&=]+)=([^&]*)/g, (pair, key: string) =>
      this.#isPrivateKey(key) ? `${key}=${MASK}` : pair,
    );
    return `${protocol}//${host}${this.#secrets.mask(pathname + query)}`;
  }

  /** Every header keeps its name, but only those known to be harmless keep their values. */
  headers(headers: IncomingHttpHeaders): Record<string, string> {
    return Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [
        name,
        PUBLIC_HEADER.test(name) ? this.#secrets.mask(String(value)) : MASK,
      ]),
    );
  }

  #json(json: string, isLogin: boolean, nesting: number): string {
    return replaceJsonValues(json, (value) => this.#value(value, isLogin, nesting));
  }

  #value({ text, keys, kind }: JsonValue, isLogin: boolean, nesting: number): string {
    if (kind === 'key') return this.#secrets.mask(text).replace(PRIVATE_BY_FORM, MASK);
    if (text === '') return text;
    const key = keys.at(-1) ?? '';
    const isPrivate = keys.some((each) => this.#isPrivateKey(each) && (each === key || !ASSET.test(each)));
    if (!isPrivate && kind === 'string' && isJsonContainer(text))
      return nesting < MAX_NESTING ? this.#json(text, isLogin, nesting + 1) : withheld(text);
    if (isPrivate || (isLogin && !this.adapter.privateFields?.publicInLogin?.test(key))) {
      if (isWorthRemembering(key, text) && this.#secrets.learn(text)) this.#hasLearned = true;
      return MASK;
    }
    if (kind === 'number') return text;
    // A string with a quote in it may be JSON that was cut short.
    return isLogin || text.includes('"') ? this.prose(text) : this.#words(text);
  }

  /** Where a private value ends cannot be told in such text, so all that follows its key is dropped. */
  #words(text: string): string {
    const masked = this.#secrets.mask(text).replace(PRIVATE_BY_FORM, MASK);
    if (!/[:=%]/.test(masked)) return masked;
    for (const { 0: label, 1: key = '', index } of masked.matchAll(LABEL)) {
      if (this.#isPrivateKey(key)) return masked.slice(0, index + label.length) + MASK;
    }
    return masked;
  }

  #isPrivateKey(key: string): boolean {
    return PRIVATE_KEY.test(key) || this.adapter.privateFields?.keys?.test(key) === true;
  }
}

function withheld(text: string): string {
  return `(withheld: ${text.length} characters that may be private)`;
}

/** Names and tokens are. Any other value, such as a number or a currency, could also be part of a trade. */
function isWorthRemembering(key: string, value: string): boolean {
  if (NAME_KEY.test(key)) return /\p{L}/u.test(value);
  if (PRIVATE_KEY.test(key) && !ASSET.test(value)) return value.length >= SHORTEST_TOKEN / 2;
  return value.length >= SHORTEST_TOKEN && /\d/.test(value) && /[a-z]/.test(value);
}

/** An id among the credentials is masked by its key alone, because the same number could be a trade's quantity. */
function secretsOfSettings({ credentials = {}, ...settings }: VenueConfig): string[] {
  const entries = [
    ...Object.entries(isObject(credentials) ? credentials : {}).filter(([key]) => !key.endsWith('Id')),
    ...Object.entries(settings).filter(([key]) => PRIVATE_KEY.test(key)),
  ];
  return entries.flatMap(([, value]) => (typeof value === 'string' ? [value, value.trim()] : []));
}

/** A configured address can carry a secret as a login, in its query, or as a part of its path. */
function secretsOfAddress(address: string): string[] {
  const { username, password, pathname, searchParams } = new URL(address);
  const login = `${unescape(username)}:${unescape(password)}`;
  return [
    ...(username || password ? [unescape(username), unescape(password), Buffer.from(login).toString('base64')] : []),
    ...[...searchParams].filter(([key, value]) => PRIVATE_KEY.test(key) || value.length >= 8).map(([, value]) => value),
    ...pathname.split('/').filter((part) => part.length >= SHORTEST_TOKEN && /\d/.test(part)),
  ];
}
