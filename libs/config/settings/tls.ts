import { Certificates } from '../certificates.js';
import { certificates, isKeyOf, privateKey } from '../pem.js';
import { type Checks, optional, SECRET, section, type Values } from '../schema/setting.js';

export const PEM_SETTINGS = {
  ca: optional(certificates, { file: true }),
  cert: optional(certificates, { file: true }),
  key: optional(privateKey, SECRET),
};

/** The `tls` section of QuestDB and of a venue. */
export const TLS = section(PEM_SETTINGS, (pems, checks) => (checks.isSet() ? resolveTls(pems, checks) : undefined));

/** Checks that the certificate and the key belong together. */
export function resolveTls(pems: Values<typeof PEM_SETTINGS>, checks: Checks): Certificates {
  const { cert, key } = pems;
  if (cert !== undefined && key === undefined) checks.reject('key', 'is required with cert');
  if (key !== undefined && cert === undefined) checks.reject('cert', 'is required with key');
  if (cert && key && !isKeyOf(cert, key)) checks.reject('key', 'is not the key of the certificate in cert');
  return new Certificates(pems, (part) => checks.fileOf(part));
}
