import { createPrivateKey, X509Certificate } from 'node:crypto';
import { Invalid } from './problems.js';

// Node accepts any text as `ca` and then trusts no server, which would look like the server's fault.
export function certificates(pem: string): string {
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new Invalid('must hold a PEM certificate (-----BEGIN CERTIFICATE-----); a path goes in caFile or certFile');
  }
}

export function privateKey(pem: string): string {
  if (/ENCRYPTED( PRIVATE KEY|\n)/.test(pem)) throw new Invalid('has a passphrase; remove it with openssl pkey');
  try {
    createPrivateKey(pem);
    return pem;
  } catch {
    throw new Invalid('must hold a PEM private key (-----BEGIN PRIVATE KEY-----); a path goes in keyFile');
  }
}

export function isKeyOf(cert: string, key: string): boolean {
  return new X509Certificate(cert).checkPrivateKey(createPrivateKey(key));
}

/** Whether the text breaks off inside a block. Node would silently use the certificates before that block alone. */
export function isCutShort(pem: string): boolean {
  const rest = pem.split(/-----END [A-Z\d ]+-----/).at(-1) ?? '';
  return /^-/m.test(rest);
}
