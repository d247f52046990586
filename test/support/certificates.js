import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The `skip` option of a test that needs certificates. */
export const LACKS_OPENSSL = Boolean(spawnSync('openssl', ['version']).error) && 'openssl is not installed';

const dir = mkdtempSync(join(tmpdir(), 'tickwell-certificates-'));
process.on('exit', () => rmSync(dir, { recursive: true, force: true }));

function create(name, options) {
  const [certFile, keyFile] = ['crt', 'key'].map((kind) => join(dir, `${name}.${kind}`));
  const common = `req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=${name}`.split(' ');
  execFileSync('openssl', [...common, '-out', certFile, '-keyout', keyFile, ...options], { stdio: 'pipe' });
  return { certFile, keyFile, cert: readFileSync(certFile, 'utf8'), key: readFileSync(keyFile, 'utf8') };
}

/** A private authority. What it issues is good for 127.0.0.1 alone, as a server or a client. */
export function authority(name) {
  const own = create(name, []);
  const extensions = ['-addext', 'basicConstraints=CA:FALSE', '-addext', 'subjectAltName=IP:127.0.0.1'];
  return { ...own, issue: (subject) => create(subject, ['-CA', own.certFile, '-CAkey', own.keyFile, ...extensions]) };
}

/** The `tls` settings of a client that trusts `ca`, and has a certificate of its own if one is given. */
export function tlsSettings(ca, { certFile, keyFile } = {}) {
  return { caFile: ca.certFile, certFile, keyFile };
}
