import type { ServerResponse } from 'node:http';

const JSON_TYPE = { 'Content-Type': 'application/json' };
const HTML_TYPE = { 'Content-Type': 'text/html' };

const halfOf = (text: string): string => text.slice(0, Math.floor(text.length / 2));

/** The ways to spoil an HTTP answer whose body would have been `text`. */
export const BROKEN_ANSWERS = {
  /** The connection breaks before any answer. */
  reset: (response) => response.destroy(),
  /** The connection breaks in the middle of the body. */
  cut(response, text) {
    response.writeHead(200, { ...JSON_TYPE, 'Content-Length': Buffer.byteLength(text) });
    response.write(halfOf(text), () => response.destroy());
  },
  /** The answer is complete as HTTP, but holds half of the JSON. */
  truncated: (response, text) => response.writeHead(200, JSON_TYPE).end(halfOf(text)),
  empty: (response) => response.writeHead(200, JSON_TYPE).end(),
  html: (response) => response.writeHead(200, HTML_TYPE).end('<html><body>Checking your browser</body></html>'),
  'bad-gateway': (response) => response.writeHead(502, HTML_TYPE).end('<html><body>502 Bad Gateway</body></html>'),
  /** Half of the body comes, and then nothing until the client gives up. */
  stalled: (response, text) => response.writeHead(200, JSON_TYPE).write(halfOf(text)),
} satisfies Record<string, (response: ServerResponse, text: string) => unknown>;

export type Breakage = keyof typeof BROKEN_ANSWERS;
