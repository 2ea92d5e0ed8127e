// What a deployed job's own functions read and write, with no mapping: Kafka through a login, MongoDB, and a user's connector.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';
import { newTopic, produce, soon, transact, unique, withClause } from './clients.ts';
import { createSecret, deploy, useLocalStack } from './deploy.ts';
import { listeners, login, plainBrokers, reaching, useGuardedBroker, users } from './guarded-broker.ts';
import { ports, startServer } from './servers.ts';

useLocalStack();
const path = useGuardedBroker();

const send = (topic: string, ...values: string[]) =>
  produce(
    topic,
    values.map((value, index) => ({ value, partition: index % 2 })),
    plainBrokers,
  );

test('lists, patterns, an end and read_committed are polled through SCRAM and TLS', async () => {
  const name = unique('polled');
  const topicOf = (stem: string) => newTopic(`${name}_${stem}`, 2, plainBrokers);
  const [first, second, ending, transacted, out] = await Promise.all(['in', 'in', 'ending', 'tx', 'out'].map(topicOf));
  await createSecret(name, { password: users.ann });
  const guarded = reaching(listeners.saslTls, {
    ...login('SCRAM-SHA-512', 'ann', `\${secret:${name}#password}`),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': path('certificate.pem'),
  });
  const table = (tableName: string, options: object, cluster = guarded) =>
    `CREATE TABLE ${tableName} (v STRING) ${withClause({ ...cluster, format: 'raw', 'scan.startup.mode': 'earliest-offset', ...options })};`;
  await send(first, 'old 1', 'old 2');
  await send(ending, 'a', 'b', 'c');
  await (await transact(transacted, 'aborted', plainBrokers)).abort();
  await (await transact(transacted, 'kept', plainBrokers)).commit();

  await deploy(
    name,
    `SET 'freshet.latency' = '2 s';
    ${table('listed', { topic: `${first};${second}`, 'scan.startup.mode': 'latest-offset' })}
    ${table('matched', { 'topic-pattern': `${name}_in_.*` })}
    ${table('ending', { topic: ending, 'scan.bounded.mode': 'latest-offset' })}
    ${table('transacted', { topic: transacted, 'properties.isolation.level': 'read_committed' })}
    ${table('seen', { topic: out })}
    INSERT INTO seen SELECT 'list: ' || v FROM listed UNION ALL SELECT 'pattern: ' || v FROM matched
      UNION ALL SELECT 'end: ' || v FROM ending UNION ALL SELECT 'committed: ' || v FROM transacted;`,
  );
  const output = table('seen', { topic: out, 'scan.bounded.mode': 'latest-offset' }, reaching(listeners.plain, {}));
  const expected: string[] = [];
  async function expectMore(...rows: string[]) {
    expected.push(...rows);
    await expect.poll(() => new SqlRunner().rows(`${output} SELECT * FROM seen`), soon).toEqual(expected.toSorted());
  }
  await expectMore('pattern: old 1', 'pattern: old 2', 'end: a', 'end: b', 'end: c', 'committed: kept');

  const open = await transact(transacted, 'slow', plainBrokers);
  await send(ending, 'too late');
  await send(second, 'new');
  await send(await topicOf('in'), 'newest');
  await expectMore('list: new', 'pattern: new', 'pattern: newest');
  await open.commit();
  await expectMore('committed: slow');
});

test("faker's rows are looked up in MongoDB, and written there", async () => {
  const port = ports.ferretdb + 20;
  onTestFinished((await startServer('ferretdb', { port })).stop);
  const collection = (name: string) => `CREATE TABLE ${name} (_id STRING PRIMARY KEY NOT ENFORCED, n BIGINT)
    ${withClause({ connector: 'mongodb', uri: `mongodb://127.0.0.1:${port}`, database: 'shop', collection: name })};`;
  const tables = collection('prices') + collection('totals');
  await new SqlRunner().run(`${tables} INSERT INTO prices VALUES ('tea', 3)`);
  await deploy(
    unique('mongo'),
    `${tables} CREATE TABLE sales (item STRING, now AS PROCTIME())
      WITH ('connector' = 'faker', 'number-of-rows' = '5', 'fields.item.expression' = '#{Options.option ''tea''}');
    INSERT INTO totals SELECT item, SUM(n) FROM sales JOIN prices FOR SYSTEM_TIME AS OF sales.now ON item = _id GROUP BY item`,
  );
  await expect.poll(() => new SqlRunner().rows(`${tables} SELECT * FROM totals`), soon).toEqual(['tea, 15']);
});

test("a script's own connector and format run in its functions", async () => {
  const received = new Map<string, string[]>();
  const server = createServer(async (request, reply) => {
    if (request.method === 'POST') received.set(request.url, JSON.parse(await text(request)));
    reply.end(JSON.stringify({ '/0': ['a', 'b'], '/1': ['c'] }[request.url] ?? []));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const code = `import { defineConnector, defineFormat } from 'freshet';
    export const web = defineConnector({
      requiredOptions: ['url'],
      source: { start: 0, async read({ table, position }) {
        const values = await (await fetch(table.options.url + position)).json();
        return { rows: values.map((v) => ({ v })), position: position + 1, done: values.length === 0 };
      } },
      sink: { write: (changes, { table, id }) =>
        fetch(table.options.url + id, { method: 'POST', body: JSON.stringify(changes.map(({ row }) => row.v)) }) },
    });
    export const loud = defineFormat({ encode: ({ v }) => v.toUpperCase() });`;
  const file = join(scratchFolder({ 'own.ts': code }), 'own.ts');
  const job = await deploy(
    unique('own'),
    `CREATE CONNECTOR web AS '${file}#web'; CREATE FORMAT loud AS '${file}#loud';
    CREATE TABLE pages (v STRING) WITH ('connector' = 'web', 'url' = 'http://127.0.0.1:${server.address().port}/');
    CREATE TABLE files (v STRING) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'loud');
    INSERT INTO files SELECT * FROM pages; INSERT INTO pages SELECT v || '!' FROM pages;`,
  );
  await expect.poll(() => job.linesUnder('out'), soon).toEqual(['. A', '. B', '. C']);
  await expect.poll(() => [...received.values()].flat().sort(), soon).toEqual(['a!', 'b!', 'c!']);
});
