import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { type AddressInfo, isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';
import { WebSocketServer } from 'ws';
import { BoundedLog } from '../support/bounded-log.js';
import { Connection } from './connection.js';

const MAX_REQUEST_BYTES = 1024 * 1024;
const DEFAULT_MAX_UNREAD_BYTES = 64 * 1024 * 1024;

export interface GatewayOptions {
  /** Default 127.0.0.1. */
  readonly host?: string;
  /** Default 0, which takes a free port. */
  readonly port?: number;
  readonly tls?: { readonly key: string | Buffer; readonly cert: string | Buffer };
  /** A client that has more unread bytes than this is dropped. Default 64 MiB. */
  readonly maxUnreadBytes?: number;
}

/** The HTTP error with which a WebSocket upgrade is refused. */
export interface Refusal {
  readonly status: number;
  /** The `Retry-After` header: seconds, or a date. */
  readonly retryAfter?: number | string;
  readonly body?: string;
}

export interface ConnectionAttempt {
  readonly atMs: number;
  readonly outcome: 'accepted' | 'refused' | 'closed';
  readonly headers: http.IncomingHttpHeaders;
}

/** What a protocol does with the gateway's clients. */
export interface ClientHandler {
  /** Called for each new socket, before any of its frames. */
  accept?(connection: Connection): void;
  receive(connection: Connection, text: string): void;
  /** Returns a refusal if the protocol itself does not accept this upgrade request. */
  refusalOf?(request: http.IncomingMessage): Refusal | undefined;
  serveHttp?(request: http.IncomingMessage, response: http.ServerResponse): void;
}

/** A venue's HTTP and WebSocket server. It also injects the faults that are the same for every protocol. */
export class Gateway {
  readonly open = new Set<Connection>();
  readonly attempts = new BoundedLog<ConnectionAttempt>();
  slowClientsDropped = 0;
  refusal?: Refusal;
  closeOnAccept = false;
  /** The host and port, once the server is listening. */
  private authority = '';
  private readonly server: http.Server;
  private readonly sockets = new Set<Duplex>();
  private readonly upgrader = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_REQUEST_BYTES,
  });

  constructor(
    private readonly options: GatewayOptions,
    private readonly onDisconnect: (connection: Connection) => void,
  ) {
    this.server = options.tls ? https.createServer(options.tls) : http.createServer();
    this.server.on('connection', (socket) => {
      this.sockets.add(socket);
      socket.on('close', () => this.sockets.delete(socket));
    });
  }

  origin(scheme: 'ws' | 'http'): string {
    return `${scheme}${this.options.tls ? 's' : ''}://${this.authority}`;
  }

  async listen(handler: ClientHandler): Promise<void> {
    const { host = '127.0.0.1', port = 0 } = this.options;
    this.server.on('upgrade', (request, socket, head) => this.upgrade(handler, request, socket, head));
    this.server.on('request', (request, response) => {
      if (handler.serveHttp) handler.serveHttp(request, response);
      else response.writeHead(404).end('NOT FOUND');
    });
    await once(this.server.listen(port, host), 'listening');
    this.authority = `${isIPv6(host) ? `[${host}]` : host}:${(this.server.address() as AddressInfo).port}`;
  }

  cut(): void {
    for (const connection of this.open) connection.cut();
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.cut();
    for (const socket of this.sockets) socket.destroy();
    await closed;
  }

  private upgrade(handler: ClientHandler, request: http.IncomingMessage, socket: Duplex, head: Buffer): void {
    const refusal = this.refusal ?? handler.refusalOf?.(request);
    const outcome = refusal ? 'refused' : this.closeOnAccept ? 'closed' : 'accepted';
    this.attempts.add({ atMs: Date.now(), outcome, headers: request.headers });
    if (refusal) {
      refuse(socket, refusal);
      return;
    }
    this.upgrader.handleUpgrade(request, socket, head, (webSocket) => {
      const { maxUnreadBytes = DEFAULT_MAX_UNREAD_BYTES } = this.options;
      const connection = new Connection(this.attempts.count, request.url ?? '/', webSocket, socket, maxUnreadBytes);
      if (outcome === 'closed') {
        connection.close();
        return;
      }
      this.open.add(connection);
      connection.onEnd((reason) => {
        this.open.delete(connection);
        if (reason === 'slow') this.slowClientsDropped++;
        this.onDisconnect(connection);
      });
      connection.onText((text) => handler.receive(connection, text));
      handler.accept?.(connection);
    });
  }
}

function refuse(socket: Duplex, { status, retryAfter, body }: Refusal): void {
  const title = `${status} ${http.STATUS_CODES[status] ?? 'Refused'}`;
  const page = body ?? `<html><body><h1>${title}</h1></body></html>`;
  const head = [
    `HTTP/1.1 ${title}`,
    'Connection: close',
    'Content-Type: text/html',
    `Content-Length: ${Buffer.byteLength(page)}`,
    ...(retryAfter === undefined ? [] : [`Retry-After: ${retryAfter}`]),
  ];
  socket.on('error', () => socket.destroy());
  socket.end(`${head.join('\r\n')}\r\n\r\n${page}`, () => socket.destroy());
}
