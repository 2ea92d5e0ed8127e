import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratchFolder } from '../support/files.ts';
import { serve } from '../support/server.ts';

const exec = promisify(execFile);
const jars = join(process.env.FRESHET_CACHE ?? join(homedir(), '.cache/freshet'), 'jdbc');
/** The bundle is flink-sql-jdbc-driver with what it needs of Flink. */
const artifacts = ['org.apache.flink:flink-sql-jdbc-driver-bundle:2.3.0', 'org.slf4j:slf4j-api:1.7.36'];

async function fetchDriver() {
  for (const artifact of artifacts) {
    if (existsSync(join(jars, `${artifact.split(':').slice(1).join('-')}.jar`))) continue;
    await exec('mvn', ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${jars}`]);
  }
}

test("Apache Flink's JDBC driver creates a table, fills it and reads a query's rows", async () => {
  await fetchDriver();
  const { url } = await serve();
  const { stdout } = await exec('java', [
    ...['-XX:TieredStopAtLevel=1', '-Duser.timezone=Asia/Tokyo', '-cp', `${jars}/*`],
    join(import.meta.dirname, 'data/GatewayClient.java'),
    url.replace('http:', 'jdbc:flink:'),
    "SET 'table.dml-sync' = 'true'",
    "SET 'execution.runtime-mode' = 'batch'",
    "SET 'table.local-time-zone' = 'Asia/Tokyo'",
    `CREATE TABLE people (id BIGINT, name STRING, pay DECIMAL(10, 2), born DATE, seen TIMESTAMP_LTZ(3))
       WITH ('connector' = 'filesystem', 'path' = '${scratchFolder()}', 'format' = 'json')`,
    `INSERT INTO people VALUES (9007199254740993, 'Ann', 10.50, DATE '1990-02-03', TO_TIMESTAMP_LTZ(1500, 3)),
       (2, 'Bob', NULL, NULL, NULL)`,
    'SELECT * FROM people ORDER BY name',
    "SELECT ARRAY[1, 2][2] AS n, TRUE AS yes, 1.5e0 AS d, TIMESTAMP '2027-01-02 03:04:05' AS ts",
    'SHOW TABLES',
    'SELECT * FROM nobody',
  ]);
  expect(stdout.trimEnd().split('\n')).toEqual([
    expect.stringMatching(/^job id=[0-9a-f]{32}$/),
    'id=9007199254740993 | name=Ann | pay=10.50 | born=1990-02-03 | seen=1970-01-01 09:00:01.5',
    'id=2 | name=Bob | pay=null | born=null | seen=null',
    'n=2 | yes=true | d=1.5 | ts=2027-01-02 03:04:05.0',
    'table name=people',
    expect.stringContaining('There is no table nobody'),
  ]);
});
