import * as format from '../../config/formats.js';
import { Invalid } from '../../config/problems.js';
import { defaulted, optional, optionalSection, required, URL_WITH_LOGIN } from '../../config/schema/setting.js';
import { type ProtocolSettings, requestsPerSecond, type VenueConfigOf } from '../../config/settings/venue.js';

const SECP256K1_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

const schema = {
  requestsPerSecond: defaulted(requestsPerSecond, '2'),
  restUrl: optional(format.baseUrl, URL_WITH_LOGIN),
  /** The official SDK signs its reads with a nonce, while the documentation shows them without one. */
  signNonce: defaulted(format.boolean, 'true'),
  /** How much of an account's rate limit the signed reads may use. The owner's orders count against the same limit. */
  accountTokensPerSecond: defaulted(format.fraction(0.1, 100_000), '10'),
  credentials: optionalSection({ privateKey: required(signingKey, { file: true, secrets: signingKeySecrets }) }),
};

export type SynthetixConfig = VenueConfigOf<typeof schema> & { readonly restUrl: string };

export const settings: ProtocolSettings<SynthetixConfig> = {
  name: 'synthetix',
  accountIds: 'numbers',
  schema,
  resolve: (venue: VenueConfigOf<typeof schema>, checks) => ({
    ...venue,
    restUrl: venue.restUrl ?? (checks.isValid('url') ? defaultRestUrl(venue.url) : ''),
  }),
};

/** `wss://host/v1/ws/info` gives `https://host/v1`. */
function defaultRestUrl(socketUrl: string): string {
  const url = new URL(socketUrl.replace(/^ws/, 'http'));
  url.pathname = url.pathname.replace(/\/ws(\/\w+)?\/?$/, '');
  url.search = '';
  return format.baseUrl(url.href);
}

function signingKey(text: string): string {
  const hex = text.toLowerCase().replace(/^0x/, '');
  if (/^[\da-f]{40}$/.test(hex)) throw new Invalid('is an address; give the private key, which has 64 hex digits');
  if (!/^[\da-f]{64}$/.test(hex)) throw new Invalid('must be 32 bytes: 64 hex digits, with or without 0x');
  const key = `0x${hex}`;
  if (BigInt(key) === 0n || BigInt(key) >= SECP256K1_ORDER) throw new Invalid('is not a valid secp256k1 key');
  return key;
}

function signingKeySecrets(text: string): string[] {
  const hex = text.trim().replace(/^0x/i, '');
  return [text.trim(), signingKey(text.trim()), hex, hex.toLowerCase()];
}
