import { verifyTypedData } from 'ethers/hash';
import { computeAddress } from 'ethers/transaction';
import type { Account } from '../../exchange/account.js';
import { isObject, type JsonObject } from '../../support/json.js';
import { optionalInteger, Rejection, type SynthetixExchange } from './messages.js';

const DOMAIN = { name: 'Synthetix', version: '1', chainId: 1, verifyingContract: `0x${'0'.repeat(40)}` };
const HALF_SIGNATURE = /^0x[\da-fA-F]{64}$/;
const RECOVERY_IDS: readonly unknown[] = [0, 1, 27, 28];
/** An expiry below this is in seconds. */
const EARLIEST_EXPIRY_MS = 1e11;

/** Why one account's signed reads are refused: permanently, or with `"retryable":true`. */
export type AccountRefusal = 'delegation-expired' | 'retryable';

/** Checks the EIP-712 signature of a read. */
export class Signatures {
  readonly accountRefusals = new Map<string, AccountRefusal | undefined>();
  private readonly signers: ReadonlySet<string>;

  constructor(private readonly exchange: SynthetixExchange) {
    const { credentials, delegates = [] } = exchange.options;
    const owner = credentials ? [computeAddress(credentials.privateKey.replace(/^(0x)?/, '0x'))] : [];
    this.signers = new Set([...owner, ...delegates].map((address) => address.toLowerCase()));
  }

  /** Returns the account that the request may read, or throws a `Rejection`. */
  authorize(action: string, params: JsonObject, body: JsonObject): Account {
    const subAccountId = params.subAccountId ?? params.subaccountId;
    if (typeof subAccountId !== 'string' || !/^\d{1,20}$/.test(subAccountId)) {
      throw new Rejection(400, 'subAccountId must be a string of digits');
    }
    const nonce = optionalInteger(body, 'nonce') ?? 0;
    const expiresAfter = optionalInteger(body, 'expiresAfter') ?? 0;
    const signer = recoverSigner({ subAccountId, action, nonce, expiresAfter }, body.signature);
    const expiresMs = expiresAfter < EARLIEST_EXPIRY_MS ? expiresAfter * 1000 : expiresAfter;
    const expired = expiresAfter > 0 && expiresMs < this.exchange.now();
    const refusal = this.accountRefusals.get(subAccountId);
    const allowed = !expired && !refusal && this.signers.has(signer) && !this.exchange.loginRefusal;
    const account = allowed ? this.exchange.accounts.get(subAccountId) : undefined;
    this.exchange.logins.add({ atMs: Date.now(), user: signer, accepted: account !== undefined });
    if (account) return account;
    if (refusal === 'retryable')
      throw new Rejection(401, 'authentication failed: ownership cannot be checked now', true);
    if (refusal) throw new Rejection(401, 'authentication failed: the delegation has expired');
    const wallet = `${signer.slice(0, 5)}...${signer.slice(-3)}`;
    const cause = expired
      ? 'request has expired'
      : `account ownership verification failed: wallet ${wallet} is not authorized to act on this subaccount`;
    throw new Rejection(401, `authentication failed: ${cause}`);
  }
}

/**
 * The nonce is part of the signed struct only if the body has one. If the client signed the other form, the recovered
 * address is not the client's, and the request is refused.
 */
function recoverSigner(message: JsonObject & { nonce: number }, signature: unknown): string {
  const { v, r, s } = isObject(signature) ? signature : {};
  if (typeof v !== 'number' || !RECOVERY_IDS.includes(v) || !isHalfSignature(r) || !isHalfSignature(s)) {
    throw new Rejection(400, 'signature needs a numeric v, and r and s of 64 hex digits');
  }
  const SubAccountAction = [
    { name: 'subAccountId', type: 'uint256' },
    { name: 'action', type: 'string' },
    ...(message.nonce > 0 ? [{ name: 'nonce', type: 'uint256' }] : []),
    { name: 'expiresAfter', type: 'uint256' },
  ];
  try {
    return verifyTypedData(DOMAIN, { SubAccountAction }, message, { v, r, s }).toLowerCase();
  } catch {
    throw new Rejection(401, 'authentication failed: invalid signature');
  }
}

function isHalfSignature(value: unknown): value is string {
  return typeof value === 'string' && HALF_SIGNATURE.test(value);
}
