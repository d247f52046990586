// Runs a protocol's session without a socket.
import { resolveVenue } from '../../../dist/libs/config/load.js';
import { BadInput } from '../../../dist/libs/market/validation/bad-input.js';
import { Unanswered } from '../../../dist/libs/venues/contract.js';
import { malformedFrame } from '../../../dist/libs/venues/malformed.js';
import { PROTOCOLS } from '../../../dist/libs/venues/registry.js';

/**
 * `respond(request)` returns the frames that answer a request, or for an HTTP request a list of one body or one
 * `{ status, headers, text }`. A GET is given to it as `{ path, query, headers }`. The connection keeps the parsed
 * requests in `sent`, and what the session delivers in `items`. It neither waits nor retries, so a test of rate limits
 * asks `lastHttpCall` what it makes of an answer.
 */
export function openSession(entry, respond, protocols = PROTOCOLS) {
  const pending = new Map();
  const answer = (text) => (connection.sent.push(JSON.parse(text)), respond(JSON.parse(text)));
  const connection = {
    sent: [],
    items: [],
    request: ({ name, key, text, read }) =>
      new Promise((resolve, reject) => {
        pending.set(key, (reply) => {
          try {
            const result = read(reply);
            if (result !== undefined) resolve(result);
          } catch (error) {
            reject(error);
          }
        });
        for (const frame of answer(text)) connection.receive(frame, Date.now());
        reject(new Unanswered(`${name} got no answer`));
      }),
    async http(call) {
      const { url, headers, body } = (connection.lastHttpCall = call);
      const { pathname: path, searchParams } = new URL(url);
      const [reply = ''] = answer(
        body?.() ?? JSON.stringify({ path, query: Object.fromEntries(searchParams), headers }),
      );
      return { status: 200, headers: {}, ...(typeof reply === 'string' ? { text: reply } : reply) };
    },
    lastTradeIds: {},
    reportLastTradeId: (symbol, id) => (connection.lastTradeIds[symbol] = id),
    ping: async () => {},
    pause: () => () => {},
    handleReply: (key, reply) => pending.get(key)?.(reply),
    deliver: (items) => connection.items.push(...items),
    close: (reason) => (connection.closedFor = reason),
    /** As on a real socket, BadInput makes the frame a dead letter. Any other error is a bug, and fails the test. */
    receive(frame, nowMs) {
      try {
        session.receive(frame, nowMs);
      } catch (error) {
        if (!(error instanceof BadInput)) throw error;
        connection.deliver([malformedFrame(frame, error.message, adapter.classifyFrame?.(frame))]);
      }
    },
  };
  const config = resolveVenue({ name: 'v', url: 'ws://127.0.0.1:1', symbols: '*', ...entry }, protocols);
  const adapter = protocols.find(({ name }) => name === config.protocol).createAdapter(config);
  const session = adapter.open(connection);
  return { adapter, session, connection };
}
