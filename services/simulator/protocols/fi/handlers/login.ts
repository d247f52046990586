import { constants, generateKeyPairSync, type KeyObject, privateDecrypt } from 'node:crypto';
import { asText } from '../../../support/json.js';
import type { Connection } from '../../../transport/connection.js';
import type { FiExchange, Handlers } from '../messages.js';

const KEY_BITS = 1024;
const MIN_PADDING_BYTES = 8;

export function loginHandlers(exchange: FiExchange, onLogin: (connection: Connection) => void): Handlers {
  // Every challenge has a key of its own, so a client that keeps an old one fails.
  const privateKeys = new WeakMap<Connection, KeyObject>();
  return {
    challenge({ connection, reply }) {
      const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: KEY_BITS });
      privateKeys.set(connection, privateKey);
      reply({ result: 'OK', key: publicKey.export({ type: 'spki', format: 'der' }).toString('base64') });
    },
    login({ connection, fields, reply }) {
      const { credentials } = exchange.options;
      const user = asText(fields.userid) ?? '';
      const key = privateKeys.get(connection);
      const password = key && decrypt(key, asText(fields.pass) ?? '');
      const isRight = user === credentials?.username && password === credentials.password;
      const refusal = isRight ? exchange.loginRefusal : 'invalid';
      exchange.logins.add({ atMs: Date.now(), user, accepted: !refusal });
      if (refusal === 'invalid' || refusal === 'locked') {
        reply({ result: refusal === 'locked' ? 'user is locked' : 'invalid user/password' });
        connection.close();
        return;
      }
      // The result is OK even if the login still needs a second factor.
      const need2FA = refusal === 'second-factor';
      const attr = { email: 'trader@example.com' };
      reply({ result: 'OK', userid: user, firm: 'SIMU', active: 'Y', attr, need2FA, use2fa: need2FA });
      if (need2FA) return;
      connection.user = user;
      onLogin(connection);
    },
    logout: ({ connection }) => logOut(connection),
  };
}

export function logOut(connection: Connection): void {
  connection.send('{"result":"OK","type":"logout"}');
  connection.close();
}

/** Node refuses to remove PKCS#1 v1.5 padding, so this strips `00 02 … 00` itself. */
function decrypt(key: KeyObject, base64: string): string | undefined {
  let block: Buffer;
  try {
    block = privateDecrypt({ key, padding: constants.RSA_NO_PADDING }, Buffer.from(base64, 'base64'));
  } catch {
    return undefined;
  }
  const separator = block.indexOf(0, 2);
  if (block[0] !== 0 || block[1] !== 2 || separator < 2 + MIN_PADDING_BYTES) return undefined;
  return block.toString('utf8', separator + 1);
}
