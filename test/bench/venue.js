import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';
import { SYMBOLS } from './data.js';

/** A text frame as it goes over the wire from a server. */
export function wireFrame(text) {
  const header = text.length < 126 ? [0x81, text.length] : [0x81, 126, text.length >> 8, text.length & 255];
  return String.fromCharCode(...header) + text;
}

/**
 * Just enough of a venue to subscribe to, in one of the dialects. Unlike the simulator it sends frames that were made
 * beforehand, so that it takes next to nothing of the two cores.
 */
export async function startBenchVenue(dialect) {
  const server = createServer(async (request, response) => {
    const answer = dialect.rest(request.url.split('?')[0], (await request.toArray()).join(''));
    response.setHeader('content-type', 'application/json').end(JSON.stringify(answer));
  });
  const gateway = new WebSocketServer({ server });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const sockets = new Map();
  gateway.on('connection', (client, { socket }) => {
    const answer = dialect.open((symbols) => symbols.forEach((symbol) => sockets.set(symbol, socket)));
    client.on('error', () => {});
    client.on('message', (data) => answer(JSON.parse(data)).forEach((reply) => client.send(JSON.stringify(reply))));
  });
  const host = `127.0.0.1:${server.address().port}`;
  const symbols = Array.from({ length: SYMBOLS }, (_, index) => dialect.symbol(index));
  return {
    dialect,
    symbols,
    url: `ws://${host}/`,
    restUrl: dialect.rest && `http://${host}`,
    isSubscribed: () => sockets.size === SYMBOLS,
    /** The TCP socket of the client that has subscribed to a symbol. */
    socketOf: (index) => sockets.get(symbols[index]),
    close() {
      for (const client of gateway.clients) client.terminate();
      server.close().closeAllConnections();
    },
  };
}
