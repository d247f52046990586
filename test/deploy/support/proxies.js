import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';

export const basic = (user, password) => `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;

async function listen(t, server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    server.close();
    sockets.forEach((socket) => socket.destroy());
  });
  return `127.0.0.1:${server.address().port}`;
}

/** Passes requests on to `url`, logged in with `authorization`. It may itself demand `tls` and a `token`. Gives its URL. */
export async function startReverseProxy(t, { url, authorization, tls, token }) {
  const serve = (request, response) => {
    if (token && request.headers.authorization !== `Bearer ${token}`) return void response.writeHead(401).end();
    const options = { method: request.method, headers: { ...request.headers, authorization }, agent: false };
    const onward = http.request(url + request.url, options, (answer) => {
      pipeline(answer, response.writeHead(answer.statusCode), () => {});
    });
    request.pipe(onward.on('error', () => response.destroy()));
  };
  const options = { maxHeaderSize: 65_536, ...tls };
  return `${tls ? 'https' : 'http'}://${await listen(t, (tls ? https : http).createServer(options, serve))}`;
}

/** A CONNECT proxy that demands a login. `routes` maps each `host:port` that it serves to a port on loopback. */
export function startForwardProxy(t, authorization, routes) {
  const server = http.createServer().on('connect', (request, client) => {
    const refuse = (status) => void client.end(`HTTP/1.1 ${status}\r\ncontent-length: 0\r\n\r\n`);
    if (request.headers['proxy-authorization'] !== authorization) return refuse('407 Proxy Authentication Required');
    if (!routes.has(request.url)) return refuse('403 Forbidden');
    const upstream = connect(routes.get(request.url), '127.0.0.1');
    client.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    pipeline(client, upstream, client, () => upstream.destroy());
  });
  return listen(t, server);
}

/** Mutual TLS in front of a port on loopback. `clients` has the CN of each connection since the last `cut`. */
export async function startTlsProxy(t, port, ca) {
  const contextOf = (authority) => {
    const { cert, key } = authority.issue('proxy');
    return { cert, key, ca: authority.cert };
  };
  const [open, clients] = [new Set(), new Set()];
  const server = createServer({ ...contextOf(ca), requestCert: true }, (client) => {
    open.add(client);
    clients.add(client.getPeerCertificate().subject.CN);
    const upstream = connect(port, '127.0.0.1');
    pipeline(client, upstream, client, () => upstream.destroy());
  });
  return {
    address: await listen(t, server),
    clients,
    /** From now on its own certificate and those of its clients come from this authority. */
    trustOnly: (authority) => server.setSecureContext(contextOf(authority)),
    cut() {
      open.forEach((client) => client.destroy());
      clients.clear();
    },
  };
}
