import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { certificateEvents } from '../../../dist/libs/config/certificates.js';
import { authority, LACKS_OPENSSL } from '../../support/certificates.js';
import { directory, load, venueFile, write } from './fixture.js';

describe('TLS files that change', { skip: LACKS_OPENSSL }, () => {
  const [old, renewed] = LACKS_OPENSSL ? [] : [authority('old'), authority('renewed')];
  const FILES = 'caFile: ca.crt, certFile: user.crt, keyFile: user.key';
  const pems = (ca, { cert, key }) => ({ ca: ca.cert.trim(), cert: cert.trim(), key: key.trim() });

  function writeFiles({ cert, key }) {
    write('ca.crt', cert);
    write('user.crt', cert);
    write('user.key', key);
  }

  /** Loads the old files, and gives the section with a list of what it announces. */
  function start(t) {
    writeFiles(old);
    const said = [];
    const note = (what) => said.push(String(what.message ?? what).replaceAll(`${directory}/`, ''));
    certificateEvents.on('renewed', note).on('unusable', note);
    t.after(() => certificateEvents.removeAllListeners());
    return { tls: load(`kafka: { tls: { ${FILES} } }`).config.kafka.tls, said };
  }

  test('a pair is taken only once both halves are there, and does not hold up the authority', (t) => {
    const { tls, said } = start(t);
    write('ca.crt', renewed.cert);
    write('user.crt', renewed.cert);
    for (const connection of [1, 2]) assert.deepEqual(tls.read(), pems(renewed, old), `connection ${connection}`);
    write('user.key', renewed.key);
    for (const connection of [3, 4]) assert.deepEqual(tls.read(), pems(renewed, renewed), `connection ${connection}`);
    const mismatch = 'the certificate and the key do not match since the change of user.crt';
    assert.deepEqual(said, ['ca.crt', mismatch, 'user.crt,user.key']);
  });

  test('a file that breaks off at any byte is never used', (t) => {
    const { tls } = start(t);
    const bundle = renewed.cert + old.cert;
    for (const [name, text] of Object.entries({ 'ca.crt': bundle, 'user.crt': bundle, 'user.key': renewed.key })) {
      writeFiles(old);
      if (name === 'user.crt') write('user.key', renewed.key);
      if (name === 'user.key') write('user.crt', renewed.cert);
      for (let length = 0; length < text.trim().length; length++) {
        // A bundle that ends between two certificates cannot be told from a whole one.
        if (text.slice(0, length).trim() === renewed.cert.trim()) continue;
        write(name, text.slice(0, length));
        assert.deepEqual(tls.read(), pems(old, old), `${length} bytes of ${name}`);
      }
    }
  });

  test('a key that is missing or wrong is named, and the last good pair stays', (t) => {
    const { tls, said } = start(t);
    writeFiles(renewed);
    tls.read();
    const { privateKey } = generateKeyPairSync('ed25519');
    const exported = (options) => privateKey.export({ type: 'pkcs8', format: 'pem', ...options });
    for (const [spoil, words] of [
      [() => rmSync(join(directory, 'user.key')), /^user.key does not exist$/],
      [() => write('user.key', renewed.cert), /^user.key must hold a PEM private key/],
      [() => write('user.key', exported({ cipher: 'aes-128-cbc', passphrase: 'p' })), /^user.key has a passphrase/],
      [() => write('user.key', exported()), /do not match since the change of user.key$/],
    ]) {
      spoil();
      assert.deepEqual(tls.read(), pems(renewed, renewed));
      assert.match(said.at(-1), words);
    }
  });

  test("they are followed through a symbolic link that is swapped, as in Kubernetes' secrets", () => {
    const mount = (name, { cert }) => {
      mkdirSync(join(directory, name));
      write(`${name}/ca.crt`, cert);
      symlinkSync(name, join(directory, 'next'));
      renameSync(join(directory, 'next'), join(directory, 'data'));
    };
    mount('first', old);
    const env = { TICKWELL_QUESTDB_TLS_CA_FILE: join(directory, 'data/ca.crt') };
    const { tls } = load('questdb: { url: "https://127.0.0.1" }', env).config.questdb;
    mount('second', renewed);
    assert.deepEqual(tls.read(), { ca: renewed.cert.trim() });
  });

  test('a pipe is not read again', () => {
    const pipe = join(directory, 'ca.pipe');
    execFileSync('mkfifo', [pipe]);
    spawn('cp', [old.certFile, pipe]);
    const { tls } = load('kafka: { tls: { caFile: ca.pipe } }').config.kafka;
    rmSync(pipe);
    write('ca.pipe', renewed.cert);
    assert.deepEqual(tls.read(), { ca: old.cert.trim() });
  });

  test('a reload takes new content for the same setting, and another file for a change', () => {
    const venueWith = (settings) => load(venueFile('fi', `tls: { ${settings} }`)).config.venues[0];
    writeFiles(old);
    const before = venueWith(FILES);
    writeFiles(renewed);
    assert.deepEqual(venueWith(FILES), before);
    assert.notDeepEqual(venueWith(FILES.replace('ca.crt', 'user.crt')), before);
  });
});
