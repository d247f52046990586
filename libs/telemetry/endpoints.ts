import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { ListenerConfig } from '../config/types.js';
import { describeError } from '../runtime/errors.js';
import type { Metrics } from './metrics.js';

/** What a service shows through its HTTP endpoints. */
export interface Observable {
  readonly metrics: Metrics;
  /** The reasons why the service is not ready, which /readyz lists. It is ready when there are none. */
  readinessProblems(): string[];
  status?(): unknown;
}

export interface Endpoints {
  readonly url: string;
  close(): void;
}

/** Serves /metrics, /healthz, /readyz and, if the service has one, /status. `setting` names the port in errors. */
export async function serveEndpoints(
  listener: ListenerConfig,
  setting: string,
  service: Observable,
): Promise<Endpoints> {
  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0], service, response).catch((error: unknown) => {
      response.writeHead(500).end(describeError(error));
    });
  });
  return listen(server, listener, setting);
}

/** Starts an HTTP server. `setting` names the port in errors. */
export async function listen(server: Server, { host, port }: ListenerConfig, setting: string): Promise<Endpoints> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const inUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    throw new Error(
      inUse
        ? `Port ${port} on ${host} is in use: stop what holds it, or set ${setting} to another.`
        : `Cannot listen on ${host}:${port} (${describeError(error)}): check ${setting} and its host.`,
    );
  }
  return {
    url: httpUrl({ host, port: (server.address() as AddressInfo).port }),
    close: () => {
      server.close();
      server.closeAllConnections();
    },
  };
}

export function httpUrl({ host, port }: ListenerConfig): string {
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** The address at which this machine reaches a listener, which may listen on all interfaces. */
export function reachableUrl({ host, port }: ListenerConfig): string {
  return httpUrl({ host: ['0.0.0.0', '::'].includes(host) ? 'localhost' : host, port });
}

async function answer(path: string | undefined, service: Observable, response: ServerResponse): Promise<void> {
  const send = (status: number, body: string, type: string = 'text/plain; charset=utf-8'): void => {
    response.writeHead(status, { 'content-type': type }).end(body);
  };
  const { registry } = service.metrics;
  if (path === '/metrics') send(200, await registry.metrics(), registry.contentType);
  else if (path === '/healthz') send(200, 'ok\n');
  else if (path === '/readyz') {
    const problems = service.readinessProblems();
    send(problems.length === 0 ? 200 : 503, `${problems.join('\n') || 'ok'}\n`);
  } else if (path === '/status' && service.status) send(200, JSON.stringify(service.status()), 'application/json');
  else send(404, 'not found\n');
}
