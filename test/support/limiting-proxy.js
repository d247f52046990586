import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';

/**
 * An HTTP proxy to a loopback URL that limits requests as nginx does. With `hangsUp` it closes the connection on a large
 * body instead of answering. `refusals` counts what it has turned down, by status. `beforePassing` is awaited with the
 * text of each body that is let through.
 */
export async function startLimitingProxy(t, target, limits) {
  const { bodyBytes = Infinity, lineBytes = Infinity, lineStatus = 414, hangsUp = false, beforePassing } = limits;
  const refusals = { 413: 0, [lineStatus]: 0 };
  const server = createServer({ maxHeaderSize: 65_536 }, async (incoming, response) => {
    const { url, method, headers } = incoming;
    const status =
      url.length > lineBytes ? lineStatus : Number(headers['content-length']) > bodyBytes ? 413 : undefined;
    if (status) {
      refusals[status]++;
      if (hangsUp && status === 413) incoming.socket.resetAndDestroy();
      else response.writeHead(status, { 'content-type': 'text/html' }).end('<html>Too large</html>');
      return;
    }
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    await beforePassing?.(body.toString());
    const upstream = request(target + url, { method, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    upstream.on('error', () => response.destroy()).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, refusals };
}
