import type { AuthenticationProviderArgs, Mechanism } from 'kafkajs';
import { readTextFile } from '../config/text-file.js';
import { describeError } from '../runtime/errors.js';

const SEPARATOR = '\x01';
const LENGTH_BYTES = 4;

/**
 * SASL OAUTHBEARER (RFC 7628) with a token from a file. The file is read at each login, so whatever renews the token
 * need only replace it. kafkajs's own mechanism takes a broker's refusal for success, and fails later without a reason.
 */
export function tokenLogin(tokenFile: string): Mechanism {
  return {
    mechanism: 'oauthbearer',
    authenticationProvider: ({ saslAuthenticate }) => ({ authenticate: () => logIn(saslAuthenticate, tokenFile) }),
  };
}

async function logIn(send: AuthenticationProviderArgs['saslAuthenticate'], tokenFile: string): Promise<void> {
  const exchange = async (text: string): Promise<string> => {
    const message = Buffer.concat([Buffer.alloc(LENGTH_BYTES), Buffer.from(text)]);
    message.writeInt32BE(message.length - LENGTH_BYTES);
    const answer = await send({
      request: { encode: () => message },
      response: { decode: (bytes) => bytes.subarray(LENGTH_BYTES), parse: String },
    });
    return answer ?? '';
  };
  const token = readToken(tokenFile);
  // A broker accepts a token with an empty answer, and refuses it with one that says why, or with an error.
  const refusal = await exchange(`n,,${SEPARATOR}auth=Bearer ${token}${SEPARATOR}${SEPARATOR}`).catch(
    (error: unknown) => {
      if ((error as Error).name !== 'KafkaJSProtocolError') throw error;
      return describeError(error);
    },
  );
  if (refusal === '') return;
  // The token changes while the process runs, so the scrubbing of the configuration's secrets does not know it.
  throw loginFailure(refusal.replaceAll(token, '[redacted]'));
}

/** Its errors leave out the file's name, as the token itself is easily pasted where that belongs. */
function readToken(tokenFile: string): string {
  let token: string;
  try {
    token = readTextFile(tokenFile).trim();
  } catch (error) {
    throw loginFailure(`the file in kafka.sasl.tokenFile ${describeError(error)}`);
  }
  if (/^[!-~]+$/.test(token)) return token;
  throw loginFailure('the file in kafka.sasl.tokenFile must hold the token alone, without spaces');
}

function loginFailure(reason: string): Error {
  // kafkajs would otherwise try again on the same connection, which the broker no longer listens to.
  return Object.assign(new Error(`SASL OAUTHBEARER authentication failed: ${reason}`), { retriable: false });
}
