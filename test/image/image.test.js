// Builds deploy/Dockerfile with buildah and runs the result. It needs root, so CI leaves it out: npm run test:image
import assert from 'node:assert/strict';
import { chmodSync, chownSync, existsSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { copyUsedCheckout, leftoversIn } from '../support/checkout.js';
import { run } from '../support/exec.js';
import { addMarket } from '../support/markets.js';
import { assertServesPage } from '../support/page-files.js';
import { Pipeline } from '../support/pipeline.js';
import { eventually } from '../support/wait.js';
import { Buildah, requireBuildah } from './support/buildah.js';
import { Contained } from './support/contained.js';

const USER_ID = 1000;
const CREDENTIALS = { apiKey: 'key', apiSecret: 'secret-in-a-mounted-file', userId: 42 };
// The container shares this machine's network, so nothing in it may listen on the image's 0.0.0.0.
const ON_LOOPBACK = {
  TICKWELL_SUBSCRIBER_HOST: '127.0.0.1',
  TICKWELL_SINK_HOST: '127.0.0.1',
  TICKWELL_UI_HOST: '127.0.0.1',
};

await requireBuildah();

describe('the image, built from a checkout that only its owner can read', () => {
  const dir = mkdtempSync(join(tmpdir(), 'tickwell-image-'));
  const checkout = join(dir, 'checkout');
  const buildah = new Buildah(dir);
  let image, container;

  async function inContainer(...command) {
    const [program, ...args] = buildah.commandLine(container);
    return (await run(program, [...args, ...command])).stdout.trim();
  }

  before(async () => {
    await copyUsedCheckout(checkout);
    image = await buildah.build(checkout, 'deploy/Dockerfile', 'tickwell');
    container = await buildah.create('tickwell');
    // Compose and the chart make the root file system read-only. These are the base's places that the user could write to.
    for (const path of ['tmp', 'var/tmp', 'home/node']) chmodSync(join(container.root, path), 0o555);
  });
  after(() => rmSync(dir, { recursive: true, force: true }));

  test('starts by its entry point, as a user that is not root', async () => {
    assert.match(await inContainer(...image.Entrypoint, ...image.Cmd), /^Usage: tickwell/);
    assert.equal(await inContainer('sh', '-c', 'echo $(id -u):$(id -G)'), `${USER_ID}:${USER_ID}`);
  });

  test('lets that user read all of Tickwell and change none of it', async () => {
    const faulty = ['(', '!', '-readable', '-o', '-writable', ')'];
    assert.equal(await inContainer('find', '/opt/tickwell', '/etc/tickwell', ...faulty), '');
  });

  test('holds no sources, development tools or leftovers', async () => {
    const has = (path) => existsSync(join(container.root, 'opt/tickwell', path));
    const unwanted = ['libs', 'node_modules/typescript', 'node_modules/ccxt', 'node_modules/eslint'];
    assert.deepEqual(['LICENSE', 'node_modules/kafkajs', ...unwanted].filter(has), ['LICENSE', 'node_modules/kafkajs']);
    assert.deepEqual(await leftoversIn(join(container.root, 'opt')), []);
  });

  test('had no secret or old build in its context, from where one could reach a build cache', async () => {
    const context = await buildah.copyContext(checkout);
    assert.ok(existsSync(join(context, 'package.json')));
    assert.deepEqual(await leftoversIn(context), []);
  });

  test('stores every trade across a restart, stops on SIGTERM, and serves the page', async (t) => {
    const pipeline = Pipeline.for(t);
    const [config, secrets] = ['config', 'secrets'].map((name) => join(pipeline.dir, name));
    for (const path of [config, secrets]) mkdirSync(path, { mode: 0o755 });
    writeFileSync(join(secrets, 'venue'), CREDENTIALS.apiSecret, { mode: 0o400 });
    chownSync(join(secrets, 'venue'), USER_ID, USER_ID);
    const credentials = { ...CREDENTIALS, apiSecret: undefined, apiSecretFile: '/etc/tickwell-secrets/venue' };
    const market = await addMarket(pipeline, 'venue', { credentials: CREDENTIALS }, { credentials });
    delete pipeline.settings.subscriber.stateDir;
    pipeline.configFile({ ui: { port: 0 } }, join(config, 'tickwell.yaml'));

    const start = (args, volumes = []) => {
      const options = { env: ON_LOOPBACK, volumes: [`${config}:/etc/tickwell:ro`, ...volumes] };
      const service = new Contained(args, {
        commandLine: [...buildah.commandLine(container, options), ...image.Entrypoint],
      });
      pipeline.processes.push(service);
      return service;
    };
    const startSubscriber = () => start(['subscribe'], [`${secrets}:/etc/tickwell-secrets:ro`]).ready();
    const stop = async (service) => {
      assert.equal(await service.stop(), 0, service.stderr);
      assert.equal(service.logs.at(-1).msg, 'stopped');
    };

    const [first, sink] = await Promise.all([startSubscriber(), start(['sink']).ready()]);
    await market.subscribed();
    market.trade(200);
    await market.stored();
    await stop(first);
    const stateDir = join(container.root, 'var/lib/tickwell/subscriber');
    assert.equal(statSync(stateDir).uid, USER_ID);

    market.trade(50);
    const second = await startSubscriber();
    await market.subscribed();
    market.trade(50);
    await market.stored();
    await market.allFilled();
    await eventually(async () => assert.equal(await pipeline.lag(), 0));
    const verify = start(['verify']);
    assert.equal(await verify.exited, 0, verify.stdout + verify.stderr);

    const ui = start(['ui', '--subscriber', await second.url()]);
    await eventually(async () => assert.match((await ui.get('/api/markets')).text, /BTCUSD/));
    await assertServesPage(ui);
    for (const service of [second, sink]) await stop(service);
  });
});
