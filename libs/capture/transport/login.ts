import { isDeepStrictEqual } from 'node:util';
import { Mutex } from '../../runtime/mutex.js';
import { LoginRefused } from '../../venues/contract.js';
import type { CaptureContext, VenueConnection } from '../context.js';

type LoginContext = Pick<CaptureContext, 'config' | 'scrub'> & { readonly log: Pick<CaptureContext['log'], 'error'> };

/**
 * Logs a venue's connections in, one at a time. After a refusal it never tries again, because venues lock a user out
 * after repeated failures. The connections then continue without a login, which most venues allow for public data.
 */
export class Login {
  /** The venue's reasons, by account. The key is undefined if the login as a whole was refused. */
  #refusals = new Map<string | undefined, string>();
  readonly #mutex = new Mutex();

  constructor(
    private readonly context: LoginContext,
    private readonly onRefusal: () => void,
  ) {}

  /** Describes the refusals, if there are any. */
  get refusal(): string | undefined {
    const reasons = [...this.#refusals].map(([account, reason]) =>
      account ? `account ${account}: ${reason}` : reason,
    );
    return reasons.length > 0 ? reasons.join('; ') : undefined;
  }

  /** Whether the login was refused as a whole, or for the given account. */
  isRefused(account?: string): boolean {
    return this.#refusals.has(undefined) || this.#refusals.has(account);
  }

  async logIn({ session }: VenueConnection): Promise<void> {
    if (!this.context.config.credentials) return;
    await this.#mutex.runExclusive(async () => {
      if (this.isRefused()) return;
      await session.login?.().catch((error: unknown) => {
        if (!(error instanceof LoginRefused)) throw error;
        this.recordRefusal(error);
      });
    });
  }

  /** Keeps the refusals across a change of configuration, unless the URL, credentials or accounts have changed. */
  inheritRefusals(previous: Login | undefined): void {
    const loginOf = ({ config }: LoginContext): unknown => [config.url, config.credentials, config.accounts];
    if (previous && isDeepStrictEqual(loginOf(previous.context), loginOf(this.context))) {
      this.#refusals = previous.#refusals;
    }
  }

  recordRefusal(error: LoginRefused): void {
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
