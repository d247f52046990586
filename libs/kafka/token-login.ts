import type { AuthenticationProviderArgs, Mechanism } from 'kafkajs';
import { readTextFile } from '../config/file/text-file.js';
import { describeError } from '../runtime/errors.js';

const SEPARATOR = '\x01';
const LENGTH_BYTES = 4;

/**
 * SASL OAUTHBEARER (RFC 7628) with a token from a file. The file is read at each login, so the program that renews the
 * token only has to replace the file. kafkajs's own mechanism is not used, because it mistakes a broker's refusal for
 * success and then fails later without a reason.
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
    const response = await send({
      request: { encode: () => message },
      response: { decode: (bytes) => bytes.subarray(LENGTH_BYTES), parse: String },
    });
    return response ?? '';
  };
  const token = readToken(tokenFile);
  // A broker accepts the token with an empty response. It refuses it with a reason in the response, or with an error.
  const refusal = await exchange(`n,,${SEPARATOR}auth=Bearer ${token}${SEPARATOR}${SEPARATOR}`).catch(
    (error: unknown) => {
      if ((error as Error).name !== 'KafkaJSProtocolError') throw error;
      return describeError(error);
    },
  );
  if (refusal === '') return;
  // The logger redacts only the secrets that were in the configuration, and the token changes while the process runs.
  throw loginFailure(refusal.replaceAll(token, '[redacted]'));
}

/** The errors omit the file's name, because a user may have pasted the token itself into `tokenFile`. */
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
  // Without this flag kafkajs would retry on the same connection, which the broker no longer reads.
  return Object.assign(new Error(`SASL OAUTHBEARER authentication failed: ${reason}`), { retriable: false });
}
