import type { SigningKey } from 'ethers';
import type { Signature } from './messages.js';

/** Synthetix has no read-only keys, and the signed struct can name any action, so only these two are ever signed. */
const READS: ReadonlySet<string> = new Set(['getOrderHistory', 'getTrades']);

const DOMAIN = {
  name: 'Synthetix',
  version: '1',
  chainId: 1,
  verifyingContract: '0x0000000000000000000000000000000000000000',
};

export interface Read {
  readonly subAccountId: string;
  readonly action: string;
  /** With a nonce, the signed struct is that of the official SDK. Without one, it is that of the documentation. */
  readonly nonce?: number;
  readonly expiresAfter: number;
}

/** Signs reads with EIP-712. */
export class Signer {
  private constructor(
    private readonly key: SigningKey,
    readonly address: string,
    private readonly encoder: typeof import('ethers').TypedDataEncoder,
  ) {}

  /** ethers is large, so it is loaded only when an account is first read. */
  static async create(privateKey: string): Promise<Signer> {
    const [{ SigningKey }, { TypedDataEncoder }, { computeAddress }] = await Promise.all([
      import('ethers/crypto'),
      import('ethers/hash'),
      import('ethers/transaction'),
    ]);
    const key = new SigningKey(privateKey);
    return new Signer(key, computeAddress(key), TypedDataEncoder);
  }

  sign(read: Read): Signature {
    if (!READS.has(read.action)) throw new Error(`Tickwell signs only reads, and ${read.action} is not one of them`);
    const fields = [
      { name: 'subAccountId', type: 'uint256' },
      { name: 'action', type: 'string' },
      ...(read.nonce === undefined ? [] : [{ name: 'nonce', type: 'uint256' }]),
      { name: 'expiresAfter', type: 'uint256' },
    ];
    const { v, r, s } = this.key.sign(this.encoder.hash(DOMAIN, { SubAccountAction: fields }, read));
    return { v, r, s };
  }
}
