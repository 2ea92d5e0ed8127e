import { CreateTableCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { CreateStreamCommand, waitUntilStreamExists } from '@aws-sdk/client-kinesis';
import { expect, test } from 'vitest';
import { pointAtLocalStack } from '../../console/deployed/localstack-env.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { RowKind } from '../../engine/types/batch.ts';
import { paymentsJob } from '../support/payments.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';
import {
  commitsOf,
  databases,
  documents,
  newTopic,
  produce,
  runInBackground,
  soon,
  unique,
  withClause,
} from './clients.ts';
import { createSecret, deploy, useLocalStack } from './deploy.ts';
import { brokers, registryUrl, searchUrl } from './servers.ts';

useLocalStack();
pointAtLocalStack(process.env);

const kafka = { connector: 'kafka', 'properties.bootstrap.servers': brokers };

test('the example runs on a topic, from its latest offset, into Parquet', async () => {
  const topic = await newTopic('payments', 2);
  const payment = (customer: string, time: string, partition: number) => ({
    partition,
    value: JSON.stringify({ customer, transaction_type: 'online', transaction_datetime: `2027-01-31T${time}Z` }),
  });
  await produce(topic, [payment('earlier', '11:00:00', 0)]);
  const source = withClause({ ...kafka, topic, 'scan.startup.mode': 'latest-offset' }).slice('WITH ('.length, -1);
  const script = paymentsJob
    .replace(/'connector' = 'kinesis',\s*'stream' = 'payments'/, source)
    .replace(/('path' = .*\s*'format' = )'json'/, "$1'parquet'")
    .replace("'1 min'", "'2 s'");
  const job = await deploy(
    topic,
    `SET 'execution.checkpointing.interval' = '2 s'; SET 'freshet.latency' = '2 s'; ${script}`,
  );
  await produce(topic, [payment('ann', '12:00:01', 0), payment('ann', '12:00:30', 1), payment('bob', '12:01:01', 1)]);
  await produce(topic, [payment('last', '13:00:00', 0), payment('last', '13:00:00', 1)]);
  const files = {
    connector: 'filesystem',
    path: `s3a://${job.resources.outputBucket}/output/payment_counts`,
    format: 'parquet',
  };
  const query = `CREATE TABLE t (customer STRING, payments BIGINT) ${withClause(files)}; SELECT * FROM t`;
  await expect.poll(() => new SqlRunner().rows(query), soon).toEqual(['ann, 2', 'bob, 1']);
});

test('Avro from Kafka joins a MySQL table, and goes to OpenSearch, PostgreSQL and Kafka', async () => {
  const [topic, echoes, name] = [await newTopic('clicks', 2), await newTopic('echoes'), unique('shoppers')];
  await databases.mariadb.query(`CREATE TABLE ${name} (id INT PRIMARY KEY, name TEXT); INSERT INTO ${name} VALUES (1, 'Ann');
    CREATE USER ${name}@'127.0.0.1' IDENTIFIED BY 'hunter2'; GRANT SELECT ON ${name} TO ${name}@'127.0.0.1'`);
  await databases.postgres.query(`CREATE TABLE ${name} (id INT PRIMARY KEY, n BIGINT)`);
  await createSecret(name, { password: 'hunter2' });
  const avro = {
    ...kafka,
    format: 'avro-confluent',
    'avro-confluent.url': registryUrl,
    'scan.startup.mode': 'earliest-offset',
  };
  const mysql = {
    ...databases.mariadb.options(),
    'table-name': name,
    username: name,
    password: `\${secret:${name}#password}`,
  };
  const tables = `
    CREATE TABLE clicks (id INT) ${withClause({ ...avro, topic })};
    CREATE TABLE echoes (id INT) ${withClause({ ...avro, topic: echoes, 'properties.compression.type': 'snappy', 'scan.bounded.mode': 'latest-offset' })};
    CREATE TABLE shoppers (id INT, name STRING) ${withClause(mysql)};
    CREATE TABLE greetings (id INT PRIMARY KEY NOT ENFORCED, greeting STRING) ${withClause({ connector: 'elasticsearch-7', hosts: searchUrl, index: name })};
    CREATE TABLE counts (id INT PRIMARY KEY NOT ENFORCED, n BIGINT) ${withClause({ ...databases.postgres.options(), 'table-name': name })};
    CREATE VIEW counted AS SELECT id, COUNT(*) AS n FROM clicks GROUP BY id;`;
  const job = await deploy(
    name,
    `SET 'freshet.latency' = '2 s'; ${tables}
    INSERT INTO greetings SELECT c.id, 'Hello ' || COALESCE(name, 'stranger') FROM counted c LEFT JOIN shoppers s ON c.id = s.id WHERE n > 1;
    INSERT INTO counts SELECT * FROM counted;
    INSERT INTO echoes SELECT id FROM clicks WHERE id = 3;`,
  );
  await runSql(`${tables} INSERT INTO clicks VALUES (1), (1), (2), (2), (3)`);
  await expect
    .poll(() => documents(name), soon)
    .toEqual({ 1: { id: 1, greeting: 'Hello Ann' }, 2: { id: 2, greeting: 'Hello stranger' } });
  await expect
    .poll(() => databases.postgres.query(`SELECT * FROM ${name} ORDER BY id`), soon)
    .toEqual([
      [1, '2'],
      [2, '2'],
      [3, '1'],
    ]);
  expect(await new SqlRunner().rows(`${tables} SELECT * FROM echoes`)).toEqual(['3']);

  await job.run('reset', ['--from', 'earliest', '--yes']);
  await runSql(`${tables} INSERT INTO clicks VALUES (1)`);
  await expect.poll(() => new SqlRunner().rows(`${tables} SELECT * FROM echoes`), soon).toEqual(['3', '3']);
  await expect
    .poll(() => databases.postgres.query(`SELECT n FROM ${name} ORDER BY id`), soon)
    .toEqual([['3'], ['2'], ['1']]);
});

test('a Kinesis table reads back what it wrote', async () => {
  const [stream, client] = [unique('written'), await realServices().kinesis()];
  await client.send(new CreateStreamCommand({ StreamName: stream, ShardCount: 2 }));
  await waitUntilStreamExists({ client, maxWaitTime: 60, minDelay: 1 }, { StreamName: stream });
  const ddl = `CREATE TABLE t (k STRING, n INT) PARTITIONED BY (k) ${withClause({ connector: 'kinesis', stream, format: 'json', 'source.init.position': 'TRIM_HORIZON' })};`;
  await runSql(`${ddl} INSERT INTO t VALUES ('a', 1), ('a', 2), ('', 3)`);
  const { said } = runInBackground(`${ddl} CREATE TABLE p (k STRING, n INT) WITH ('connector' = 'print');
    INSERT INTO p SELECT * FROM t WHERE $rowtime > CURRENT_TIMESTAMP - INTERVAL '1' HOUR`);
  await expect.poll(() => said.toSorted(), soon).toEqual(['+I[, 3]', '+I[a, 1]', '+I[a, 2]']);
});

test('a DynamoDB table takes upserts and deletes, turns away stale writes, and is looked up', async () => {
  const [TableName, client] = [unique('items'), await realServices().dynamodb()];
  const KeySchema = [{ AttributeName: 'id', KeyType: 'HASH' }];
  const AttributeDefinitions = [{ AttributeName: 'id', AttributeType: 'N' }];
  await client.send(
    new CreateTableCommand({ TableName, KeySchema, AttributeDefinitions, BillingMode: 'PAY_PER_REQUEST' }),
  );
  const table = (columns: string) =>
    `CREATE TABLE t (id BIGINT PRIMARY KEY NOT ENFORCED, ${columns}) ${withClause({ connector: 'dynamodb', 'table-name': TableName })};`;
  const rich = table('price DECIMAL(20, 2), ts TIMESTAMP(3), place ROW<tags ARRAY<STRING>>');
  await runSql(
    `${rich} INSERT INTO t SELECT 7, 123456789012345678.91, TIMESTAMP '2027-01-31 12:00:00.5', ROW(ARRAY['a'])`,
  );
  const ids = 'CREATE VIEW ids AS SELECT CAST(id AS BIGINT) AS id, PROCTIME() AS now FROM (VALUES (7), (8)) AS v (id);';
  expect(
    await new SqlRunner().rows(
      `${rich} ${ids} SELECT t.* FROM ids JOIN t FOR SYSTEM_TIME AS OF ids.now ON ids.id = t.id`,
    ),
  ).toEqual(['7, 123456789012345678.91, 2027-01-31 12:00:00.500, ([a])']);

  const commit = await commitsOf(`${table('n INT')} INSERT INTO t VALUES (0, 0)`);
  const first = await commit(
    [
      [1, 1],
      [2, 1],
      [7, 1],
    ],
    [RowKind.insert, RowKind.delete, RowKind.delete],
  );
  const second = await commit([
    [1, 2],
    [2, 2],
  ]);
  for (const publish of [first, second, first]) await publish();
  const { Items } = await client.send(new ScanCommand({ TableName }));
  expect(Items.map(({ id, n }) => `${id.N} ${n.N}`).sort()).toEqual(['1 2', '2 2']);
});
