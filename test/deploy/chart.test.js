import assert from 'node:assert/strict';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'yaml';
import { renderDashboards } from '../../dist/deploy/grafana/src/dashboards.js';
import { authority } from '../support/certificates.js';
import { loadConfig } from '../support/config.js';
import { run } from '../support/exec.js';
import { ROOT, tickwell } from '../support/process.js';
import { documentedAcls } from './support/acls.js';
import { CHART, documents, helm, ofKind, PACKAGE, preparePod, PRODUCTION, render } from './support/chart.js';
import { kubernetesModels } from './support/tools.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const workloads = (resources) => ['StatefulSet', 'Deployment'].map((kind) => ofKind(resources, kind)[0]);
const dashboardsOf = (resources) =>
  Object.fromEntries(
    ofKind(resources, 'ConfigMap')
      .filter(({ metadata }) => metadata.labels.grafana_dashboard)
      .flatMap(({ data }) => Object.entries(data))
      .map(([file, text]) => [file, JSON.parse(text)]),
  );
const [defaults, production] = await Promise.all([render(), render(PRODUCTION)]);

const ca = authority('ca');
const user = ({ cert, key }) => ({ 'user.crt': cert, 'user.key': key });
const SECRETS = {
  'kafka-cluster-ca-cert': { 'ca.crt': ca.cert },
  'tickwell-subscriber': user(ca.issue('subscriber')),
  'tickwell-sink': user(ca.issue('sink')),
  'tickwell-venues': { 'ndax-key': 'the-key', 'ndax-secret': 'the-secret' },
  'questdb-login': { password: 'the-password' },
};

test('the chart and its package pass helm lint --strict, with default and production values', async () => {
  for (const chart of [CHART, PACKAGE]) {
    for (const values of [[], ['--values', PRODUCTION]]) {
      assert.match(
        (await helm('lint', '--strict', chart, ...values)).stdout,
        /1 chart\(s\) linted, 0 chart\(s\) failed/,
      );
    }
  }
});

test('every resource fits its schema, and has no field that the schema lacks', async () => {
  const require = await kubernetesModels();
  const own = {
    podLabels: { team: 'data' },
    podAnnotations: { note: 'x' },
    envFrom: [{ secretRef: { name: 'more' } }],
    nodeSelector: { disk: 'ssd' },
    tolerations: [{ key: 'data', operator: 'Exists' }],
    priorityClassName: 'high',
  };
  const labels = { release: 'monitoring' };
  const unusual = await render(PRODUCTION, {
    imagePullSecrets: [{ name: 'registry' }],
    subscriber: { ...own, persistence: { enabled: false } },
    sink: { ...own, podDisruptionBudget: { maxUnavailable: '50%' } },
    serviceMonitor: { labels },
    prometheusRule: { labels },
    dashboards: { annotations: { folder: 'Tickwell' } },
    networkPolicy: { metricsFrom: [], sinkEgress: [] },
  });
  const resources = [...defaults, ...production, ...unusual];
  assert.equal(new Set(resources.map(({ kind }) => kind)).size, 8);
  const source = resources.map((resource, index) => {
    const { apiVersion, kind } = resource;
    const from = apiVersion.startsWith('monitoring.') ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
    const module = `${from}/${apiVersion}/${kind}`;
    new (require(module)[kind])(resource).validate();
    const declarations = require.resolve(module).replace(/\.js$/, '');
    return `export const r${index}: import('${declarations}').I${kind} = ${JSON.stringify(resource)};`;
  });

  // The validators let unknown fields pass. The compiler does not, given the models' types.
  const file = join(dirname(PACKAGE), 'resources.ts');
  writeFileSync(
    file,
    [...source, '// @ts-expect-error', source[0].replace('r0', 'bad').replace('"labels"', '"label"')].join('\n'),
  );
  const options = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--lib', 'es2023'];
  await run(join(ROOT, 'node_modules/.bin/tsc'), [...options, file], { cwd: dirname(file) });
});

test('tickwell check accepts what each pod is given, and an ordinal is a shard', async () => {
  for (const resources of [defaults, production]) {
    const [subscriber, sink] = workloads(resources);
    for (const [pod, args, words] of [
      [subscriber, [], resources === defaults ? /is valid, and names 0 venues/ : /is valid, and names 1 venue/],
      [sink, ['--service', 'sink'], /is valid for a sink/],
      // Without --service it reads the venues too, whose secrets a sink is not given.
      ...(resources === defaults ? [[sink, [], /is valid, and names 0 venues/]] : []),
    ]) {
      const env = preparePod(resources, pod, 0, SECRETS);
      const { status, stdout, stderr } = await tickwell(['check', ...args], { env });
      assert.equal(status, 0, stderr);
      assert.match(stdout, words);
    }
  }
  const [subscriberSet, sinkSet] = workloads(production);
  const load = (pod, venues) => loadConfig({ env: preparePod(production, pod, 1, SECRETS), venues }).config;
  const [subscriber, sink] = [load(subscriberSet, true), load(sinkSet, false)];
  assert.deepEqual(subscriber.subscriber.shard, { index: 1, count: subscriberSet.spec.replicas });
  assert.equal(subscriber.venues[0].credentials.apiSecret, 'the-secret');
  assert.equal(sink.questdb.password, 'the-password');
  assert.deepEqual([subscriber.kafka.replicationFactor, sink.kafka.replicationFactor], [3, 3]);
  for (const [{ host, port }, { spec }] of [
    [subscriber.subscriber, subscriberSet],
    [sink.sink, sinkSet],
  ]) {
    assert.deepEqual([host, port], ['0.0.0.0', spec.template.spec.containers[0].ports[0].containerPort]);
  }
  assert.equal(workloads(defaults)[0].spec.replicas, 0, 'a subscriber without venues would only crash');
});

test('a change replaces exactly the pods that cannot take it up as they run', async () => {
  const venues = [{ name: 'other', protocol: 'fi', url: 'wss://ws.example.com/ws', symbols: '*' }];
  for (const [values, expected] of [
    [{ config: { venues } }, []],
    [{ config: { subscriber: { spoolLimit: '2GiB' } } }, ['StatefulSet']],
    [{ subscriber: { shards: 3 } }, ['StatefulSet']],
    [{ config: { questdb: { tickRetention: '30d' } } }, ['Deployment']],
    [{ config: { sink: { auditInterval: '5s' } } }, ['Deployment']],
    [{ config: { kafka: { retention: '1d' } } }, ['StatefulSet', 'Deployment']],
    [{ config: { log: { level: 'debug' } } }, ['StatefulSet', 'Deployment']],
  ]) {
    const before = workloads(production).map(({ spec }) => JSON.stringify(spec.template));
    const after = workloads(await render(PRODUCTION, values));
    const rolled = after.filter(({ spec }, index) => JSON.stringify(spec.template) !== before[index]);
    assert.deepEqual(
      rolled.map(({ kind }) => kind),
      expected,
      JSON.stringify(values),
    );
  }
});

test('pods are restricted, bounded and probed, and every selector finds only its own', () => {
  for (const { spec } of workloads(defaults)) {
    const pod = spec.template.spec;
    const [{ securityContext, resources, volumeMounts, ...container }] = pod.containers;
    assert.deepEqual([pod.enableServiceLinks, pod.automountServiceAccountToken], [false, false]);
    assert.deepEqual([pod.securityContext.runAsNonRoot, securityContext.allowPrivilegeEscalation], [true, false]);
    assert.deepEqual([securityContext.readOnlyRootFilesystem, securityContext.capabilities.drop], [true, ['ALL']]);
    assert.equal(pod.securityContext.seccompProfile.type, 'RuntimeDefault');
    assert.ok(resources.limits.memory && volumeMounts.every(({ subPath }) => subPath === undefined));
    const paths = ['startup', 'liveness', 'readiness'].map((probe) => container[`${probe}Probe`].httpGet.path);
    assert.deepEqual(paths, ['/healthz', '/healthz', '/readyz']);
  }
  const pods = workloads(production).map(({ metadata, spec }) => ({ ...spec.template.metadata, name: metadata.name }));
  const services = ofKind(production, 'Service').map(({ metadata }) => metadata);
  const selecting = production.filter(({ spec }) => spec?.selector ?? spec?.podSelector);
  assert.equal(selecting.length, 10);
  for (const { kind, metadata, spec } of selecting) {
    const wanted = Object.entries((spec.selector ?? spec.podSelector).matchLabels ?? spec.selector);
    const found = (kind === 'ServiceMonitor' ? services : pods).filter(({ labels }) =>
      wanted.every(([label, value]) => labels[label] === value),
    );
    assert.deepEqual(
      found.map(({ name }) => name),
      [metadata.name],
      kind,
    );
  }
});

test('the package holds the rules and dashboards of deploy/, and scrapes under their job names', async () => {
  const rules = read(ROOT, 'deploy/prometheus/rules.yaml');
  const shipped = (resources) => ({ groups: ofKind(resources, 'PrometheusRule')[0].spec.groups.slice(1) });
  assert.deepEqual(shipped(production), parse(rules));
  const linked = await render(PRODUCTION, { runbookBaseUrl: 'https://wiki.example.com/tickwell/' });
  assert.deepEqual(
    shipped(linked),
    parse(rules.replaceAll('runbook_url: docs/', 'runbook_url: https://wiki.example.com/tickwell/')),
  );
  const dir = join(ROOT, 'deploy/grafana/dashboards');
  assert.deepEqual(
    dashboardsOf(production),
    Object.fromEntries(readdirSync(dir).map((file) => [`tickwell-${file}`, JSON.parse(read(dir, file))])),
  );
  const jobs = ofKind(production, 'ServiceMonitor').map(({ spec }) => spec.endpoints[0].relabelings[0].replacement);
  const scraped = parse(read(ROOT, 'deploy/prometheus/prometheus.yml')).scrape_configs.map((each) => each.job_name);
  assert.deepEqual(jobs.sort(), scraped.filter((job) => job.startsWith('tickwell')).sort());
});

test("the dashboards start with the sinks' table prefix", async () => {
  const config = (tablePrefix) => ({ questdb: { tablePrefix } });
  for (const [values, prefix] of [
    [{ config: config('1st_') }, '1st_'],
    [{ config: config('${PREFIX}') }, ''],
    [{ config: config('${PREFIX}'), dashboards: { tablePrefix: 'prod_' } }, 'prod_'],
  ]) {
    const generated = [...renderDashboards(prefix)].map(([file, text]) => [`tickwell-${file}`, JSON.parse(text)]);
    assert.deepEqual(dashboardsOf(await render(PRODUCTION, values)), Object.fromEntries(generated));
  }
  await assert.rejects(render({ dashboards: { tablePrefix: 'a"b' } }), ({ stderr }) => /tablePrefix/.test(stderr));
});

test('the rules expect the namespaces that the release scrapes or names, and no others', async () => {
  const declared = (resources) =>
    ofKind(resources, 'PrometheusRule')[0]
      .spec.groups.flatMap(({ rules }) => rules)
      .filter(({ record }) => record === 'namespace:tickwell_declared:info')
      .map(({ expr, labels }) => `${expr} ${labels.namespace}`);
  assert.deepEqual(declared(production), ['vector(1) markets']);
  const others = await render(PRODUCTION, { prometheusRule: { otherNamespaces: ['staging', 'markets'] } });
  assert.deepEqual(declared(others), ['vector(1) markets', 'vector(1) staging']);
  assert.deepEqual(declared(await render({ prometheusRule: { enabled: true } })), []);
});

test("the production values have the labels by which kube-prometheus-stack's Prometheus and Grafana select", () => {
  const selected = production.filter(({ apiVersion }) => apiVersion.startsWith('monitoring.coreos.com/'));
  assert.deepEqual(
    selected.map(({ kind, metadata }) => `${kind} ${metadata.labels.release}`).sort(),
    ['PrometheusRule', 'ServiceMonitor', 'ServiceMonitor'].map((kind) => `${kind} kube-prometheus-stack`),
  );
  const dashboards = ofKind(production, 'ConfigMap').filter(({ metadata }) => metadata.name.includes('-dashboard-'));
  assert.deepEqual(new Set(dashboards.map(({ metadata }) => metadata.labels.grafana_dashboard)), new Set(['1']));
});

test('values that would leak a secret, round an id or fight the chart are refused', async () => {
  const venue = (more) => ({ config: { venues: [{ name: 'a', protocol: 'fi', url: 'wss://example.com', ...more }] } });
  await render(venue({ accounts: ['7'], credentials: { username: 'me', password: '${FI_PASSWORD}' } }));
  const exchange = { protocol: 'binance', url: undefined, symbols: '*' };
  await render(venue({ ...exchange, credentials: { apiKey: '${BINANCE_KEY}' } }));
  const tokenLogin = (more) => ({ config: { kafka: { sasl: { mechanism: 'oauthbearer', ...more } } } });
  await render(tokenLogin({ tokenFile: '/etc/tickwell-secrets/kafka/token' }));
  for (const [values, words] of [
    [tokenLogin({ token: 'in-full' }), /sasl.token/],
    [tokenLogin({ tokenFile: 'eyJhbGciOi.in.full' }), /sasl.tokenFile/],
    [venue({ credentials: { username: 'me', password: 'in-full' } }), /credentials.password/],
    [venue({ ...exchange, credentials: { apiKey: 'in-full' } }), /credentials.apiKey/],
    [{ config: { questdb: { token: 'in-full' } } }, /questdb.token/],
    [venue({ accounts: [7] }), /accounts/],
    [{ config: { subscriber: { shard: { count: 2 } } } }, /shard/],
    [{ subscriber: { replicas: 2 } }, /replicas/],
    [{ sink: { terminationGracePeriodSeconds: 5 } }, /terminationGracePeriodSeconds/],
  ]) {
    await assert.rejects(render(values), ({ stderr }) => /schema/.test(stderr) && words.test(stderr));
  }
});

test("the README names every value, and the versions are the package's", () => {
  const named = [...read(CHART, 'README.md').matchAll(/`([\w.*]+)`/g)].map(([, name]) => name);
  const expectNamed = (value, path) => {
    if (named.includes(path) && !/^(subscriber|sink)$/.test(path)) return;
    if (named.includes(path.replace(/^(subscriber|sink)\./, '*.'))) return;
    assert.ok(value.constructor === Object && Object.keys(value).length > 0, `${path} is not in the README`);
    for (const [key, each] of Object.entries(value)) expectNamed(each, `${path}.${key}`);
  };
  for (const [key, value] of Object.entries(parse(read(CHART, 'values.yaml')))) expectNamed(value, key);
  assert.equal(parse(read(CHART, 'Chart.yaml')).appVersion, JSON.parse(read(ROOT, 'package.json')).version);
});

test("Strimzi's users have exactly the documented ACLs", () => {
  const granted = ofKind(documents(read(CHART, 'examples/strimzi.yaml')), 'KafkaUser').flatMap(({ metadata, spec }) =>
    spec.authorization.acls.flatMap(({ resource: { type, name, patternType }, operations }) =>
      operations.map((each) => `${metadata.name} ${type} ${name}${patternType === 'prefix' ? '*' : ''} ${each}`),
    ),
  );
  const documented = documentedAcls().map(
    ({ service, resource, name, operation }) => `tickwell-${service} ${resource} tickwell.${name} ${operation}`,
  );
  assert.deepEqual(granted.sort(), documented.sort());
});
