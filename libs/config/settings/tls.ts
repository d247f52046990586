import { createPrivateKey, X509Certificate } from 'node:crypto';
import { Invalid } from '../problems.js';
import { type Checks, optional, SECRET, section, type Values } from '../schema/setting.js';

export const PEM_SETTINGS = {
  ca: optional(certificates, { file: true }),
  cert: optional(certificates, { file: true }),
  key: optional(privateKey, SECRET),
};

export type TlsConfig = Values<typeof PEM_SETTINGS>;

/** The `tls` section of QuestDB and of a venue. */
export const TLS = section(PEM_SETTINGS, resolveTls);

/** Checks that the certificate and the key belong together. Returns undefined if the section is empty. */
export function resolveTls(tls: TlsConfig, checks: Checks): TlsConfig | undefined {
  const { ca, cert, key } = tls;
  if (cert !== undefined && key === undefined) checks.reject('key', 'is required with cert');
  if (key !== undefined && cert === undefined) checks.reject('cert', 'is required with key');
  if (cert && key && !new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    checks.reject('key', 'is not the key of the certificate in cert');
  }
  return (ca ?? cert ?? key) === undefined ? undefined : tls;
}

// Node accepts any text as `ca` and then trusts no server, which would look like the server's fault.
function certificates(pem: string): string {
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new Invalid('must hold a PEM certificate (-----BEGIN CERTIFICATE-----); a path goes in caFile or certFile');
  }
}

function privateKey(pem: string): string {
  if (/ENCRYPTED( PRIVATE KEY|\n)/.test(pem)) throw new Invalid('has a passphrase; remove it with openssl pkey');
  try {
    createPrivateKey(pem);
    return pem;
  } catch {
    throw new Invalid('must hold a PEM private key (-----BEGIN PRIVATE KEY-----); a path goes in keyFile');
  }
}
