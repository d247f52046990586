import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer, text as readText } from 'node:stream/consumers';
import { httpGet } from './http.js';

/**
 * An HTTP proxy to QuestDB on loopback. `queries` lists each query with the rows of its answer, and `beforeQuery`, if
 * it is set, is awaited with the SQL before that is passed on.
 */
export async function startQueryProxy(questdbUrl) {
  const proxy = { queries: [], beforeQuery: undefined };
  const forward = async (request, response) => {
    const sql = new URL(request.url, questdbUrl).searchParams.get('query');
    const body = request.method === 'POST' ? await buffer(request) : undefined;
    if (sql !== null) await proxy.beforeQuery?.(sql);
    const [answer] = await once(
      httpRequest(questdbUrl + request.url, { method: request.method })
        .on('error', () => response.destroy())
        .end(body),
      'response',
    );
    const text = await readText(answer);
    if (sql !== null) proxy.queries.push({ sql, rows: JSON.parse(text).dataset ?? [] });
    response.writeHead(answer.statusCode).end(text);
  };
  const server = createServer({ maxHeaderSize: 65_536, keepAliveTimeout: 0 }, (request, response) =>
    forward(request, response).catch(() => response.destroy()),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return Object.assign(proxy, {
    url: `http://127.0.0.1:${server.address().port}`,
    close() {
      server.closeAllConnections();
      server.close();
    },
  });
}

/** The lines of QuestDB's plan for a query. */
export async function planOf(questdbUrl, sql) {
  const query = encodeURIComponent(`EXPLAIN ${sql}`).replaceAll('%20', '+').replaceAll('%2C', ',');
  const { dataset, error } = JSON.parse((await httpGet(`${questdbUrl}/exec?query=${query}`)).text);
  if (error) throw new Error(`${error}: ${sql}`);
  return dataset.map(([line]) => line.replaceAll('&nbsp;', ' ').trim());
}

/** The earliest time from which a plan scans the tables that match, or Infinity if it scans none of them. */
export function scannedFromMs(plan, tables) {
  const starts = plan.flatMap((line, at) => {
    const [, kind, table] = /^(Frame|Interval) \w+ scan on: (\S+)/.exec(line) ?? [];
    if (!kind || !tables.test(table)) return [];
    if (kind === 'Frame') return 0;
    const [, from] = /^intervals: \[\("([^"]+)"/.exec(plan[at + 1]) ?? [];
    return from === undefined ? [] : from === 'MIN' ? 0 : Date.parse(from);
  });
  return Math.min(...starts);
}
