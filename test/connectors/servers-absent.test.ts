// What the connectors for servers do without one: planning, refusing, and standing files in their place.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Redirects } from '../../console/redirects.ts';
import { cachingLookup } from '../../engine/connectors/shared/lookup-cache.ts';
import { Options } from '../../engine/support/options.ts';
import { withRetry } from '../../engine/support/retry.ts';
import { INT } from '../../engine/types/data-type.ts';
import { scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';

const kafka = "'connector' = 'kafka', 'topic' = 't', 'properties.bootstrap.servers' = '127.0.0.1:1'";
const jdbc = "'connector' = 'jdbc', 'table-name' = 't'";
const explain = (options: string) => `CREATE TABLE t (id INT) WITH (${options}); EXPLAIN INSERT INTO t VALUES (1)`;

test.each([
  [`${kafka}, 'format' = 'json', 'sink.delivery-guarantee' = 'twice'`, "cannot be 'twice'"],
  [`${kafka}, 'format' = 'json', 'properties.interceptor.classes' = 'x'`, "no option 'properties.interceptor.classes'"],
  [`${kafka}, 'format' = 'json', 'properties.sasl.mechanism' = 'PLAIN'`, "Set 'properties.security.protocol'"],
  [`${kafka}, 'format' = 'json', 'key.format' = 'json', 'key.fields' = 'di'`, 'has no column di'],
  [`${kafka}, 'format' = 'parquet'`, "'parquet' works only in files"],
  [`${kafka}, 'format' = 'orc'`, "'orc' works only in files"],
  [`${jdbc}, 'url' = 'jdbc:db2://host'`, 'MySQL, MariaDB or PostgreSQL'],
  [`${jdbc}, 'url' = 'jdbc:oracle:thin:@host'`, 'Oracle is not supported'],
  [`${jdbc}, 'url' = 'jdbc:sqlserver://host'`, 'SQL Server is not supported'],
  ["'connector' = 'sqlserver-cdc'", 'docs/custom-connectors.md'],
  ["'connector' = 'oracle-cdc'", 'docs/custom-connectors.md'],
  [`${jdbc}, 'url' = 'jdbc:mysql://host/db?socketFactory=x'`, 'parameter socketFactory is not supported'],
  ["'connector' = 'opensearch', 'hosts' = 'http://host', 'index' = 'a-{di}'", 'cannot be named by {di}'],
])('%s is refused', async (options, reason) => {
  expect(await new SqlRunner().refusal(explain(options))).toContain(reason);
});

test.each([
  `${jdbc}, 'url' = 'jdbc:mysql://host/db', 'password' = 'hunter2', 'usernam' = 'ann'`,
  `${jdbc}, 'url' = 'jdbc:mysql://host/db?password=hunter2&odd=1'`,
  "'connector' = 'mongodb', 'uri' = 'mongodb://ann:hunter2@host', 'databse' = 'd'",
  `'connector' = 'kafak', 'properties.sasl.jaas.config' = 'M required username="ann" password="hunter2";'`,
  "'connector' = 'kafak', 'properties.sasl.jaas.config' = 'M required username=ann password=hunter2;'",
])('no error, and no SHOW CREATE TABLE, shows the password in %s', async (options) => {
  const runner = new SqlRunner();
  const shown = `${await runner.refusal(explain(options))} ${await runner.rows('SHOW CREATE TABLE t')}`;
  expect(shown).toContain('*******');
  expect(shown).not.toContain('hunter2');
});

test('files stand in for tables with keys, metadata, $rowtime and a registry', async () => {
  const [input, output] = [join(scratchFolder(), 'in.json'), scratchFolder()];
  writeFileSync(input, '{"id":1,"v":"a"}\n{"id":2,"v":"b"}\n{"id":1,"v":"b"}\n');
  const redirects = new Redirects({ from: { t: input }, to: { counts: output } });
  const rows = await new SqlRunner({ redirect: redirects.apply }).rows(`
    CREATE TABLE t (id INT PRIMARY KEY NOT ENFORCED, v STRING, \`offset\` BIGINT METADATA VIRTUAL) WITH (${kafka.replace('kafka', 'upsert-kafka')},
      'key.format' = 'csv', 'value.format' = 'avro-confluent', 'value.avro-confluent.url' = 'http://127.0.0.1:1');
    CREATE TABLE counts (v STRING PRIMARY KEY NOT ENFORCED, n BIGINT) WITH (${jdbc}, 'url' = 'jdbc:mysql://127.0.0.1:1/db');
    INSERT INTO counts SELECT v, COUNT(*) FROM t WHERE $rowtime > TO_TIMESTAMP_LTZ(0, 3) GROUP BY v;
    SELECT * FROM counts`);
  expect(rows).toEqual(['b, 2']);
});

test('a watermark can be declared on $rowtime, which * leaves out', async () => {
  const runner = new SqlRunner({}, async () => []);
  const result = await runner.run(`
    CREATE TABLE t (id INT, WATERMARK FOR $rowtime AS $rowtime - INTERVAL '30' SECOND) WITH (${kafka}, 'format' = 'json');
    CREATE VIEW v AS SELECT *, $rowtime AS seen FROM t; SELECT * FROM v`);
  expect(result.columns.map(({ name }) => name)).toEqual(['id', 'seen']);
  expect((await runner.rows('SHOW CREATE TABLE t'))[0]).toContain('WATERMARK FOR `$rowtime`');
});

test('a server that is down is named, tried again with growing pauses, and at last given up', async () => {
  const [said, pauses] = [[], []];
  const nowMs = () => pauses.reduce((a, b) => a + b, 0);
  const services = {
    nowMs,
    sleep: async (ms) => pauses.push(ms),
    print: (text) => said.push(text),
    retryTimeoutMs: 1000,
  };
  const server = { name: 'the shop', services, isRetryable: () => true };
  await expect(withRetry(server, 'read', () => Promise.reject(new Error('refused')))).rejects.toThrow(
    'Could not read in the shop: refused.',
  );
  expect(pauses).toEqual([50, 100, 200, 400, 800]);
  expect(said).toEqual(['Could not read in the shop: refused. Trying again.\n']);
});

test("a lookup's cache drops what is old or least recently used", async () => {
  const [asked, clock] = [[], { ms: 0 }];
  const find = async (keys) => keys.map(([id]) => asked.push(id) && [[id]]);
  const options = {
    'lookup.cache': 'PARTIAL',
    'lookup.partial-cache.max-rows': '2',
    'lookup.partial-cache.expire-after-write': '10 ms',
  };
  const request = { keyFields: [0], services: { nowMs: () => clock.ms } };
  const lookup = await cachingLookup(new Options({ options }), { fields: [{ type: INT }] }, async () => ({ find }))(
    request,
  );
  for (const id of [1, 2, 1, 3, 1, 2]) expect(await lookup.find([[id]])).toEqual([[[id]]]);
  clock.ms = 10;
  await lookup.find([[2]]);
  expect(asked).toEqual([1, 2, 3, 2, 2]);
});

test("faker takes flink-faker's expressions", async () => {
  const table = (
    expression: string,
  ) => `CREATE TABLE t (who STRING, n INT, ts TIMESTAMP(3), tags ARRAY<STRING>, gone STRING) WITH (
    'connector' = 'faker', 'number-of-rows' = '50', 'fields.who.expression' = '${expression}',
    'fields.n.expression' = '#{number.numberBetween ''3'',''5''}', 'fields.ts.expression' = '#{date.past ''20'',''10'',''SECONDS''}',
    'fields.tags.expression' = '#{regexify ''(a|b){2}''}', 'fields.tags.length' = '3',
    'fields.gone.expression' = '#{Internet.uuid}', 'fields.gone.null-rate' = '1');`;
  const query = `SELECT DISTINCT n, REGEXP(who, '^u\\d\\d-[xy] \\S'), TIMESTAMPDIFF(SECOND, ts, LOCALTIMESTAMP) BETWEEN 10 AND 25,
    REGEXP(tags[3], '^[ab]{2}$'), gone FROM t`;
  const who = "#{numerify ''u##''}-#{Options.option ''x'', ''y''} #{Name.first_name}";
  expect(await new SqlRunner().rows(table(who) + query)).toEqual([
    '3, TRUE, TRUE, TRUE, NULL',
    '4, TRUE, TRUE, TRUE, NULL',
  ]);
  expect(await new SqlRunner().refusal(table('#{Name.fristName}') + query)).toContain('there is no Name.fristName');
});
