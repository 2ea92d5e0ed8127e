// Every kind of table, in a test and under --from, while any attempt to open a socket is noted and refused.

import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { Redirects } from '../../console/redirects.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { connectorDefinitions } from '../../engine/connectors/registry.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { FunctionFiles } from '../../engine/embedded/user-files.ts';
import { formatDefinitions } from '../../engine/formats/registry.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { cloudUnderLoad } from '../../simulation/measure.ts';
import { countersOf } from '../../simulation/run-graph.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';

const server = '127.0.0.1:1';
const aws = { 'aws.region': 'us-east-1', 'aws.endpoint': `http://${server}` };
const login = { username: '${env:FRESHET_UNSET}', password: '${secret:db#password}' };
const kafka = { topic: 't', 'properties.bootstrap.servers': server };
const search = { uses: ['sink'], hosts: `http://${server}`, index: 'i', ...login };
const captured = {
  uses: ['source'],
  hostname: '127.0.0.1',
  port: '1',
  'database-name': 'db',
  'table-name': 't',
  ...login,
};
const http = { url: `http://${server}`, format: 'json' };
const everything = ['source', 'lookup', 'sink'];
const hbase = { uses: everything, 'rest.url': `http://${server}`, 'table-name': 't', ...login };

const connectors = {
  blackhole: { uses: ['sink'] },
  print: { uses: ['sink'] },
  datagen: { uses: ['source'] },
  faker: { uses: ['source', 'lookup'], 'fields.id.expression': '1', 'fields.v.expression': 'x' },
  dynamodb: { uses: everything, 'table-name': '${secret:names#table}', ...aws },
  filesystem: { uses: ['source', 'sink'], path: 's3://bucket/t', format: 'json' },
  'hbase-2.2': hbase,
  'hbase-2.6': hbase,
  iceberg: { uses: ['source', 'sink'], 'catalog-type': 'rest', uri: `http://${server}`, token: '${secret:catalog}' },
  'mysql-cdc': captured,
  'postgres-cdc': { ...captured, 'schema-name': 'public', 'slot.name': 's' },
  jdbc: { uses: everything, url: `jdbc:postgresql://${server}/db`, 'table-name': 't', ...login },
  mongodb: { uses: everything, uri: `mongodb://ann:\${secret:db}@${server}`, database: 'd', collection: 'c' },
  kafka: { uses: ['source', 'sink'], ...kafka, format: 'json' },
  'upsert-kafka': { uses: ['source', 'sink'], ...kafka, 'key.format': 'json', 'value.format': 'json' },
  kinesis: { uses: ['source', 'sink'], stream: 's', format: 'json', ...aws },
  'dynamodb-cdc': { uses: ['source'], 'table-name': 't', ...aws },
  sqs: { uses: ['source', 'sink'], 'queue-url': `http://${server}/000000000000/q`, format: 'json', ...aws },
  sns: { uses: ['sink'], 'topic-arn': 'arn:aws:sns:us-east-1:000000000000:t', format: 'json', ...aws },
  eventbridge: { uses: ['sink'], 'event-bus': 'b', source: 's', format: 'json', ...aws },
  firehose: { uses: ['sink'], 'delivery-stream': 's', format: 'json', ...aws },
  flume: { uses: ['source', 'sink'], port: '1', format: 'json' },
  http: { ...http, uses: ['lookup', 'sink'] },
  'http-sink': { ...http, uses: ['sink'] },
  'rest-lookup': { ...http, uses: ['lookup'] },
  'elasticsearch-7': search,
  'elasticsearch-8': search,
  opensearch: search,
  'opensearch-2': search,
  'opensearch-3': search,
  own: { uses: everything },
};

const ownConnector = `
  import { defineConnector } from 'freshet';
  const call = () => fetch('http://${server}');
  export const own = defineConnector({ source: { read: call }, lookup: call, sink: { write: call } });`;

const registryFormats = formatDefinitions.map(({ name }) => name).filter((name) => /-(confluent|glue)$/.test(name));

function registryOptions(format) {
  const own = format.endsWith('glue')
    ? { ...aws, 'registry.name': 'r', 'schema.name': 's' }
    : { url: `http://${server}`, 'basic-auth.credentials-source': 'USER_INFO', 'basic-auth.user-info': '${secret:r}' };
  const prefixed = Object.entries(own).map(([key, value]) => [`${format}.${key}`, value]);
  return { connector: 'kafka', ...kafka, format, ...Object.fromEntries(prefixed) };
}

const cases = [
  ...Object.entries(connectors).flatMap(([connector, { uses, ...options }]) =>
    uses.map((use) => [connector, use, { connector, ...options }]),
  ),
  ...['source', 'sink'].map((use) => [
    'hdfs',
    use,
    { connector: 'filesystem', path: `webhdfs://${server}/t`, format: 'json' },
  ]),
  ...registryFormats.flatMap((format) => ['source', 'sink'].map((use) => [format, use, registryOptions(format)])),
];

/** A job from `source`, through `lookup`, to `sink`. The table of this use has the options. */
function script(use, options) {
  const plain = {
    source: { connector: 'datagen' },
    lookup: { connector: 'dynamodb', 'table-name': 't', ...aws },
    sink: { connector: 'filesystem', path: 'unused', format: 'debezium-json' },
  };
  const hasFamily = (name) => name === use && options.connector.startsWith('hbase');
  const table = (name) => {
    const own = name === use ? options : plain[name];
    const key = ['upsert-kafka', 'dynamodb-cdc'].includes(own.connector) ? 'PRIMARY KEY NOT ENFORCED' : '';
    const spelled = Object.entries(own).map(([option, value]) => `'${option}' = '${value}'`);
    const value = hasFamily(name) ? 'cf ROW<v STRING>' : 'v STRING';
    return `CREATE TABLE \`${name}\` (id INT ${key}, ${value}, pt AS PROCTIME()) WITH (${spelled});`;
  };
  const [left, right] = ['source', 'lookup'].map((name) => `${name[0]}.${hasFamily(name) ? 'cf.v' : 'v'}`);
  const joined = hasFamily('sink') ? `ROW(${left} || ${right})` : `${left} || ${right}`;
  const file = options.connector === 'own' && join(scratchFolder({ 'own.ts': ownConnector }), 'own.ts');
  return `${file ? `CREATE CONNECTOR own AS '${file}#own';` : ''} ${everything.map(table).join('\n')}
    INSERT INTO sink SELECT s.id, ${joined} FROM source s JOIN \`lookup\` FOR SYSTEM_TIME AS OF s.pt l ON s.id = l.id`;
}

const rows = { lookup: [{ id: 1, v: 'b' }], source: [1, 2].map((id) => ({ id, v: 'a' })) };
let connect;

beforeEach(() => {
  connect = vi.spyOn(Socket.prototype, 'connect').mockImplementation(function () {
    return this.destroy(new Error('A socket was opened'));
  });
});
afterEach(() => connect.mockRestore());

test('the cases have every connector', () => {
  const names = connectorDefinitions().map(({ name }) => name);
  expect([...Object.keys(connectors), 'openai']).toEqual(
    expect.arrayContaining(names.filter((name) => !name.startsWith('freshet-'))),
  );
});

test('a run that is not a test is seen to open a socket', async () => {
  const sql = script('lookup', { connector: 'jdbc', url: `jdbc:postgresql://${server}/db`, 'table-name': 't' });
  const services = { ...realServices(), retryTimeoutMs: 0 };
  const redirects = new Redirects({ to: { sink: scratchFolder() } });
  await expect(runJob(planScript(sql, { redirect: redirects.apply }).graph, { services })).rejects.toThrow();
  expect(connect).toHaveBeenCalled();
});

test.each(registryFormats)('the bytes of %s are read with no registry, or refused', async (format) => {
  const header = format.endsWith('glue') ? [3, 0, ...Array(16).fill(1)] : [0, 0, 0, 0, 1];
  const value = Buffer.concat([Buffer.from(header), Buffer.from('{"id":1,"v":"a"}')]);
  const configuration = { 'freshet.bad-records': 'set-aside' };
  const job = await testJob({ sql: script('source', registryOptions(format)), configuration });
  await job.feed('lookup', rows.lookup);
  const outcome = await job.feedRecords('source', [{ value }]).then(
    () => job.rows('sink'),
    (error) => error.message,
  );
  const refusal = 'These bytes need a schema registry, and a test opens no connection.';
  expect(outcome).toEqual(format.startsWith('json') ? [{ id: 1, v: 'ab' }] : refusal);
  expect(connect).not.toHaveBeenCalled();
});

test('the estimate of cost looks rows up without their server, and counts what follows', async () => {
  const sql = script('lookup', { connector: 'jdbc', url: `jdbc:postgresql://${server}/db`, 'table-name': 't' });
  const cloud = await cloudUnderLoad(planScript(sql, { distributed: true }).graph, { rate: 2, keys: 5 });
  expect((await countersOf(cloud)).written).toBeGreaterThan(100);
  expect(connect).not.toHaveBeenCalled();
});

test('a model is fed as a table of its answers, and is never asked', async () => {
  const job = await testJob({ sql: readFileSync('examples/classify.sql', 'utf8') });
  await job.feed('sentiment', [{ prompt: 'Classify the sentiment of this text: Good', answer: 'It is positive.' }]);
  await job.feed('reviews', [{ id: 1, review: 'Good' }]);
  await job.end();
  expect(job.rows('labels')).toEqual([{ id: 1, label: 'positive' }]);
  expect(connect).not.toHaveBeenCalled();
});

test('the tables that a job declares in a catalog of topics are neither made nor opened', async () => {
  const sql = `CREATE CATALOG k WITH ('type' = 'kafka', 'default-database' = 'db', 'properties.bootstrap.servers' = '${server}',
      'schema-registry.url' = 'http://${server}', 'schema-registry.bearer-auth.token' = '\${secret:registry}');
    USE CATALOG k; CREATE TABLE a (id INT, v STRING); CREATE TABLE b (v STRING PRIMARY KEY NOT ENFORCED, n BIGINT);
    INSERT INTO b SELECT v, COUNT(*) FROM a GROUP BY v`;
  const job = await testJob({ sql });
  await job.feed('k.db.a', rows.source);
  expect(job.rows('k.db.b')).toEqual([{ v: 'a', n: 2 }]);
  const cloud = await cloudUnderLoad(planScript(sql, { distributed: true }).graph, { rate: 2, keys: 5 });
  expect((await countersOf(cloud)).written).toBeGreaterThan(0);
  expect(connect).not.toHaveBeenCalled();
});

describe.each(cases)('%s as a %s opens no connection', (connector, use, options) => {
  const shaped = (name, { id, v }) => (name === use && connector.startsWith('hbase') ? { id, cf: { v } } : { id, v });
  const given = Object.fromEntries(
    Object.entries(rows).map(([name, all]) => [name, all.map((row) => shaped(name, row))]),
  );
  const expected = shaped('sink', { id: 1, v: 'ab' });
  afterEach(() => expect(connect).not.toHaveBeenCalled());

  test('in testJob', async () => {
    const job = await testJob({ sql: script(use, options) });
    await job.feed('lookup', given.lookup);
    await job.restart();
    await job.feed('source', given.source);
    await job.end();
    expect(job.rows('sink')).toEqual([expected]);
  });

  test('in simulateJob', async () => {
    const result = await simulateJob({ sql: script(use, options) }, { rows: given, faults: false });
    expect(result.rows('sink')).toEqual([expected]);
  });

  test('under --from and --to', async () => {
    const isChangelog = (name) => name === use && options.format?.startsWith('debezium');
    const lines = (name) => given[name].map((row) => JSON.stringify(isChangelog(name) ? { op: 'c', after: row } : row));
    const folder = scratchFolder({ source: lines('source').join('\n'), lookup: lines('lookup').join('\n') });
    const [source, lookup, sink] = everything.map((name) => join(folder, name));
    const { apply: redirect } = new Redirects({ from: { source, lookup }, to: { sink } });
    await runJob(planScript(script(use, options), { redirect, loadModule: new FunctionFiles().load }).graph);
    expect(linesUnder(sink)).toEqual([expect.stringContaining(JSON.stringify(expected))]);
  });
});
