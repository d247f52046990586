import * as format from '../../config/formats.js';
import { Invalid } from '../../config/problems.js';
import { defaulted, optional, required, URL_WITH_LOGIN } from '../../config/setting.js';
import type { VenueConfig } from '../../config/types.js';
import { type ProtocolSettings, requestsPerSecond, type VenueValues } from '../../config/venue-settings.js';

export interface SynthetixConfig extends VenueConfig {
  readonly restUrl: string;
  /** Whether signed reads carry a nonce, as the official SDK's do, or none, as the documentation has it. */
  readonly signNonce: boolean;
  /** What signed reads may take of each account's tokens, which its owner's orders draw on too. */
  readonly accountTokensPerSecond: number;
  readonly credentials?: { readonly privateKey: string };
}

const SECP256K1_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

const schema = {
  requestsPerSecond: defaulted(requestsPerSecond, '2'),
  restUrl: optional(format.baseUrl, URL_WITH_LOGIN),
  signNonce: defaulted(format.boolean, 'true'),
  accountTokensPerSecond: defaulted(format.fraction(0.1, 100_000), '10'),
  credentials: { privateKey: required(signingKey, { file: true, secrets: signingKeySecrets }) },
};

export const settings: ProtocolSettings<SynthetixConfig> = {
  name: 'synthetix',
  accountIds: 'numbers',
  schema,
  resolve: ({ url, restUrl, signNonce, accountTokensPerSecond }: VenueValues<typeof schema>, checks) => ({
    restUrl: restUrl ?? (checks.isValid('url') ? restUrlBeside(url) : ''),
    signNonce,
    accountTokensPerSecond,
  }),
};

/** `wss://host/v1/ws/info` gives `https://host/v1`. */
function restUrlBeside(socketUrl: string): string {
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
