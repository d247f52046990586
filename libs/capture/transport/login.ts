import { isDeepStrictEqual } from 'node:util';
import { Mutex } from '../../runtime/mutex.js';
import { LoginRefused } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';

/**
 * Logs a venue's connections in, one at a time, and never again after a refusal: repeated attempts lock the user.
 * Connections then go on without a login, which is enough for public data at most venues.
 */
export class Login {
  /** The venue's reasons, by account. A refusal of the login itself has no account. */
  #refusals = new Map<string | undefined, string>();
  readonly #turns = new Mutex();

  constructor(
    private readonly context: CaptureContext,
    private readonly onRefusal: () => void,
  ) {}

  /** What the venue has refused and why, if it has refused the login for any account. */
  get refusal(): string | undefined {
    const reasons = [...this.#refusals].map(([account, why]) => (account ? `account ${account}: ${why}` : why));
    return reasons.length > 0 ? reasons.join('; ') : undefined;
  }

  /** Without an account, it says whether the login itself was refused. */
  isRefused(account?: string): boolean {
    return this.#refusals.has(undefined) || this.#refusals.has(account);
  }

  async on({ session }: VenueConnection): Promise<void> {
    if (!this.context.config.credentials) return;
    await this.#turns.runExclusive(async () => {
      if (this.isRefused()) return;
      await session.login?.().catch((error: unknown) => {
        if (!(error instanceof LoginRefused)) throw error;
        this.refuse(error);
      });
    });
  }

  /** A change of settings is no reason to try the same credentials at the same address again. */
  inheritRefusals(earlier: Login | undefined): void {
    const loginOf = ({ config }: CaptureContext): unknown => [config.url, config.credentials, config.accounts];
    if (earlier && isDeepStrictEqual(loginOf(earlier.context), loginOf(this.context))) {
      this.#refusals = earlier.#refusals;
    }
  }

  refuse(error: LoginRefused): void {
    const { account } = error;
    if (this.isRefused(account)) return;
    this.#refusals.set(account, this.context.scrub(error.message));
    this.context.log.error(
      { account, error },
      account === undefined
        ? 'the login was refused; it is not tried again until a restart or new credentials'
        : "the login was refused for this account, and any others go on; renew the key's access to it, and restart",
    );
    this.onRefusal();
  }
}
