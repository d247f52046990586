import { randomBytes } from 'node:crypto';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { claimPort, KAFKA, obtainJars, startKafka } from '../../../dist/libs/embedded/index.js';
import { run } from '../../support/exec.js';

const QUICK_JVM = '-XX:TieredStopAtLevel=1';
const PROTOCOLS = { PLAINTEXT: 'PLAINTEXT', TLS: 'SSL', MTLS: 'SSL', LOGIN: 'SASL_SSL', CONTROLLER: 'PLAINTEXT' };
const SCRAM = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];

/**
 * One broker with an authorizer. `addresses` has its listeners: PLAINTEXT and TLS, whose anonymous clients may do anything,
 * MTLS, which names a user by the certificate's CN, and LOGIN, for SASL with `passwords`. The user `admin` may do anything.
 */
export async function startSecuredKafka(ca, passwords) {
  const dataDir = await mkdtemp(join(tmpdir(), 'tickwell-test-'));
  const ports = {};
  for (const name of Object.keys(PROTOCOLS)) ports[name] = await claimPort(name);
  const list = (names) => names.map((name) => `${name}://127.0.0.1:${ports[name]}`).join();
  const users = Object.entries(passwords);
  const jaas = (module, options = '') => `org.apache.kafka.common.security.${module} required ${options};`;
  const properties = {
    listeners: list(Object.keys(PROTOCOLS)),
    'advertised.listeners': list(['PLAINTEXT', 'TLS', 'MTLS', 'LOGIN']),
    'listener.security.protocol.map': Object.entries(PROTOCOLS).map((pair) => pair.join(':')),
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': join(dataDir, 'broker.pem'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': join(dataDir, 'ca.pem'),
    'ssl.principal.mapping.rules': 'RULE:^CN=(.*)$/$1/',
    'listener.name.mtls.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': ['PLAIN', ...SCRAM],
    'listener.name.login.plain.sasl.jaas.config': jaas(
      'plain.PlainLoginModule',
      users.map(([user, password]) => `user_${user}="${password}"`).join(' '),
    ),
    'listener.name.login.scram-sha-256.sasl.jaas.config': jaas('scram.ScramLoginModule'),
    'listener.name.login.scram-sha-512.sasl.jaas.config': jaas('scram.ScramLoginModule'),
    'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
    'super.users': 'User:ANONYMOUS;User:admin',
    'group.min.session.timeout.ms': 2000,
  };
  const cluster = { id: randomBytes(16).toString('base64url'), controllerPorts: [ports.CONTROLLER], nodeId: 1 };
  await formatWithScramUsers(dataDir, cluster, users);
  let kafka;
  const restartUnder = async (authority) => {
    await kafka?.stop();
    const { key, cert } = authority.issue('broker');
    await writeFile(join(dataDir, 'broker.pem'), key + cert);
    await writeFile(join(dataDir, 'ca.pem'), authority.cert);
    kafka = await startKafka({ dataDir, port: ports.PLAINTEXT, cluster, properties, jvmOptions: [QUICK_JVM] });
  };
  await restartUnder(ca);
  return {
    /** Restarts the broker with a certificate from this authority, which is then the only one that it trusts. */
    restartUnder,
    addresses: Object.fromEntries(Object.entries(ports).map(([name, port]) => [name, `127.0.0.1:${port}`])),
    close: () => kafka.stop(0).then(() => rm(dataDir, { recursive: true, force: true })),
  };
}

/** kafkajs cannot add SCRAM users, so they go in with the formatting. */
async function formatWithScramUsers(cwd, { id, controllerPorts: [port] }, users) {
  const settings = [
    'process.roles=controller',
    'node.id=1',
    'log.dirs=data',
    `listeners=CONTROLLER://127.0.0.1:${port}`,
    'controller.listener.names=CONTROLLER',
    `controller.quorum.voters=1@127.0.0.1:${port}`,
  ];
  await writeFile(join(cwd, 'format.properties'), settings.join('\n'));
  const scram = SCRAM.flatMap((mechanism) =>
    users.map(([user, password]) => `--add-scram=${mechanism}=[name=${user},password=${password}]`),
  );
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, 'bin', 'java') : 'java';
  const tool = [QUICK_JVM, '-cp', (await obtainJars(KAFKA)).join(delimiter), 'kafka.tools.StorageTool', 'format'];
  await run(java, [...tool, `--cluster-id=${id}`, '--config=format.properties', ...scram], { cwd });
}
