import { BlockList, isIP } from 'node:net';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export function isLoopback(address: string): boolean {
  const family = isIP(address);
  return family !== 0 && LOOPBACK.check(address, family === 4 ? 'ipv4' : 'ipv6');
}

/**
 * Whether a Host header names this machine. Another site can point its own name at 127.0.0.1 and then read the page as
 * its own, but the browser still sends that name. Any port is accepted, since a tunnel may change it.
 */
export function isLocalHost(header: string | undefined, configuredHost: string): boolean {
  const [, ipv6, other] = /^(?:\[([^\]]+)\]|([^:[\]]+))(?::\d{1,5})?$/.exec(header ?? '') ?? [];
  const name = (ipv6 ?? other)?.toLowerCase();
  return name !== undefined && (name === 'localhost' || name === configuredHost.toLowerCase() || isLoopback(name));
}
