import { createHmac, randomUUID } from 'node:crypto';
import type { LoginRefusal } from '../../exchange/exchange.js';
import { asText } from '../../support/json.js';
import { USER_EMAIL } from './fill-rows.js';
import type { AlphaPointExchange, Call } from './messages.js';

const DEFAULT_LOCK_AFTER_FAILURES = 5;

const REFUSALS: Readonly<Record<LoginRefusal, object>> = {
  invalid: { Authenticated: false, Locked: false, errormsg: 'Invalid API key or signature' },
  locked: { Authenticated: false, Locked: true, errormsg: 'User is locked' },
  // `Authenticated` is true although the login is unfinished.
  'second-factor': { Authenticated: true, Requires2FA: true, AuthType: 'Google', AddtlInfo: '' },
};

/** `AuthenticateUser` with an API key. */
export class Login {
  private failures = 0;

  constructor(private readonly exchange: AlphaPointExchange) {}

  authenticate(call: Call): void {
    const user = asText(call.fields.userid) ?? '';
    const refusal = this.refusalOf(call, user);
    const sessionToken = refusal ? undefined : randomUUID();
    this.exchange.logins.add({ atMs: Date.now(), user, accepted: !refusal, sessionToken });
    if (!refusal) call.connection.user = user;
    call.reply(JSON.stringify(refusal ? REFUSALS[refusal] : this.successReply(user, sessionToken)));
  }

  private refusalOf(call: Call, user: string): LoginRefusal | undefined {
    const { loginRefusal, options } = this.exchange;
    if (loginRefusal === 'locked') return loginRefusal;
    const refusal = this.isSigned(call, user) ? loginRefusal : 'invalid';
    this.failures = refusal === 'invalid' ? this.failures + 1 : 0;
    if (this.failures < (options.lockAfterFailures ?? DEFAULT_LOCK_AFTER_FAILURES)) return refusal;
    this.failures = 0;
    this.exchange.loginRefusal = 'locked';
    return 'locked';
  }

  private isSigned({ fields }: Call, user: string): boolean {
    const { credentials } = this.exchange.options;
    const nonce = asText(fields.nonce);
    if (!credentials || !nonce || user !== credentials.userId || fields.apikey !== credentials.apiKey) return false;
    const signed = nonce + user + credentials.apiKey;
    return fields.signature === createHmac('sha256', credentials.apiSecret).update(signed).digest('hex');
  }

  private successReply(user: string, sessionToken: string | undefined): object {
    return {
      Authenticated: true,
      SessionToken: sessionToken,
      User: {
        UserId: Number(user),
        UserName: USER_EMAIL,
        Email: USER_EMAIL,
        EmailVerified: true,
        AccountId: Number(this.exchange.options.accounts?.[0] ?? 0),
        OMSId: this.exchange.options.omsId ?? 1,
        Use2FA: false,
      },
      Locked: false,
      Requires2FA: false,
      EnforceEnable2FA: false,
      TwoFAType: null,
      TwoFAToken: null,
      errormsg: null,
    };
  }
}
