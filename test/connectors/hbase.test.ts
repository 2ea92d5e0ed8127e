// HBase's options and bytes, and answers that a real gateway gives only when it is old or in trouble. `test/services` has the rest.
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { startHttpServer } from '../support/http-server.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';

const declare = (columns: string, url = 'http://127.0.0.1:1', more = '') =>
  `CREATE TABLE t (${columns}) WITH ('connector' = 'hbase-2.2', 'table-name' = 't', 'rest.url' = '${url}' ${more});`;
const base64 = (text: string, encoding = 'utf8') => Buffer.from(text, encoding).toString('base64');
const hexOf = (text: string) => Buffer.from(text, 'base64').toString('hex');
const stored = (key: string, hex?: string) => ({
  key: base64(key),
  Cell: [{ column: base64(hex === undefined ? 'f:other' : 'f:v'), $: base64(hex ?? '', 'hex') }],
});

/** A gateway with the family f. Each scanner gives the next of the pages, and the table's last row is that of the last. */
async function gateway({ pages = [], version = '2.6.4' } = {}) {
  const last = pages.flat().slice(-1);
  const { url, requests } = await startHttpServer(({ method, url }) => {
    if (url.endsWith('/schema')) return [200, '{"ColumnSchema":[{"name":"f"}]}'];
    if (url === '/version/cluster') return [200, JSON.stringify({ Version: version })];
    if (url.includes('reversed')) return [200, JSON.stringify({ Row: last })];
    if (url.includes('multiget')) return [404, 'No rows found.'];
    if (method === 'POST') return [201, '', { location: 'http://127.0.0.1:1/t/scanner/7' }];
    const page = method === 'GET' ? pages.shift() : [];
    return page.length > 0 ? [200, JSON.stringify({ Row: page })] : [method === 'GET' ? 204 : 200];
  });
  const sent = (method: string) => requests.filter((request) => request.method === method);
  return { url, requests, sent, puts: () => sent('PUT').flatMap(({ body }) => JSON.parse(body).Row) };
}

describe('a cell', () => {
  test.each([
    ['STRING', 'é', 'c3a9'],
    ['STRING', '', ''],
    ['STRING', null, '6e756c6c'],
    ['INT', null, ''],
    ['BOOLEAN', 'TRUE', 'ff'],
    ['TINYINT', '-2', 'fe'],
    ['SMALLINT', '258', '0102'],
    ['INT', '-1', 'ffffffff'],
    ['BIGINT', '9223372036854775807', '7fffffffffffffff'],
    ['FLOAT', '1.5', '3fc00000'],
    ['DOUBLE', '-2.0', 'c000000000000000'],
    ['DECIMAL(5, 2)', '1.28', '000000020080'],
    ['DECIMAL(5, 2)', '-0.01', '00000002ff'],
    ['DATE', '1969-12-31', 'ffffffff'],
    ['TIME', '00:00:01', '000003e8'],
    ['TIMESTAMP(3)', '1970-01-01 00:00:00.255', '00000000000000ff'],
    ['TIMESTAMP_LTZ(3)', '1969-12-31 23:59:59.999', 'ffffffffffffffff'],
  ])('of %s holds %s as %s', async (type, text, hex) => {
    const { url, puts } = await gateway({ pages: [[stored('k', hex)]] });
    const value = `CAST(${text === null ? 'NULL' : `'${text}'`} AS ${type})`;
    const script = `${declare(`id STRING, f ROW<v ${type}>`, url)} INSERT INTO t SELECT 'k', ROW(${value}); SELECT f.v FROM t`;
    expect(await runSql(script)).toEqual([[text]]);
    expect(hexOf(puts()[0].Cell[0].$)).toBe(hex);
  });

  test.each([
    ['INT', '0000000000000001', 'takes 4 bytes and not 8'],
    ['BIGINT', '3432', "cannot hold '42', since it takes 8 bytes and not 2"],
    ['BOOLEAN', '74727565', "cannot hold 'true'"],
    ['STRING', '00ff', "cannot hold '\\x00\\xFF', since that is not UTF-8"],
    ['DECIMAL(5, 2)', '31322e3530', 'no scale and digits'],
    ['DECIMAL(2, 1)', '000000007f', 'cannot hold 127'],
    ['TIME', '7fffffff', 'out of its range'],
    ['TIMESTAMP(3)', '7fffffffffffffff', 'out of its range'],
    ['INT NOT NULL', undefined, 'has no such cell'],
  ])('of %s cannot be %s', async (type, hex, message) => {
    const { url } = await gateway({ pages: [[stored('k/1', hex)]] });
    const refusal = await new SqlRunner().refusal(`${declare(`id STRING, f ROW<v ${type}>`, url)} SELECT * FROM t`);
    expect(refusal).toContain(message);
    expect(refusal).toMatch(/f\.v .*at the HBase table t, row 'k\/1'/s);
  });
});

test.each([
  ['id INT, f ROW<v INT>', ", 'zookeeper.quorum' = 'zk:2181'", "so write 'rest.url' ="],
  ['id INT, f ROW<v INT>', ", 'properties.hbase.security.authentication' = 'kerberos'", 'Kerberos is not supported'],
  ['id INT, f ROW<v INT>', ", 'rest.url' = 'localhost:8080'", 'Write one URL'],
  ['id INT, f ROW<v INT>', ", 'table-name' = 'a/b'", 'Write TABLE or NAMESPACE:TABLE'],
  ['id INT, f ROW<v INT>', ", 'password' = 'x'", "'username' is missing"],
  ['id INT, f ROW<v INT>', ", 'null-string' = ''", "no option 'null-string'"],
  ['f ROW<v INT>', '', 'has no row key'],
  ['id INT', '', 'has no column family'],
  ['id INT, n INT, f ROW<v INT>', '', 'has several row keys: id, n'],
  ['id INT, f ROW<v INT>, PRIMARY KEY (id, f) NOT ENFORCED', '', 'another primary key'],
  ['id INT, f ROW<v ARRAY<INT>>', '', 'cannot hold v ARRAY<INT>'],
  ['id TIMESTAMP(6), f ROW<v INT>', '', 'Declare TIMESTAMP(3)'],
  ['id INT, f ROW<v INT>, ttl BIGINT METADATA', '', "The metadata 'ttl'"],
])('(%s) %s is refused', async (columns, more, message) => {
  expect(await new SqlRunner().refusal(`${declare(columns, undefined, more)} SELECT * FROM t`)).toContain(message);
});

test('a scan goes on from its last key when the gateway takes a failure for the end', async () => {
  const { url, sent } = await gateway({ pages: [[stored('a', '01')], [], [stored('b', '02')]] });
  const script = `${declare('id STRING, f ROW<v TINYINT>', url)} SELECT id FROM t`;
  expect(await runSql(script, { services: { ...realServices(), print: () => {} } })).toEqual([['a'], ['b']]);
  expect(sent('POST').map(({ body }) => hexOf(JSON.parse(body).startRow))).toEqual(['', '6100', '6100']);
  expect(JSON.parse(sent('POST')[0].body)).toMatchObject({ maxVersions: 1 });
  expect(sent('DELETE')).toHaveLength(3);
});

test('an older gateway is asked for plain keys, and is not asked for one that it would misread', async () => {
  const { url, requests } = await gateway({ version: '2.4.17' });
  const lookUp = (key: string) => `${declare('id STRING, f ROW<v INT>', url, ", 'username' = 'ann', 'password' = 'pw'")}
    SELECT f.v FROM (SELECT '${key}' AS k, PROCTIME() AS pt) s LEFT JOIN t FOR SYSTEM_TIME AS OF s.pt ON id = k`;
  expect(await runSql(lookUp('a b+'))).toEqual([[null]]);
  expect(requests.at(-1)).toMatchObject({
    url: '/default:t/multiget?row=a%2520b%252B%2Ff%253Av',
    headers: { authorization: `Basic ${base64('ann:pw')}` },
  });
  expect(await new SqlRunner().refusal(lookUp('a*'))).toMatch(/version 2.4, .*the row 'a\*'.*Upgrade/s);
});

test('the row key is the primary key, and NULLs that are left out lose none of the changes in a commit', async () => {
  const { url, puts, sent } = await gateway();
  const none = 'CAST(NULL AS INT)';
  const table = declare('id STRING, f ROW<a INT, b INT>', url, ", 'sink.ignore-null-value' = 'true'");
  await runSql(
    `${table} INSERT INTO t VALUES ('k', ROW(1, ${none})), ('k', ROW(${none}, 2)), ('none', ROW(${none}, ${none}))`,
  );
  expect(puts().map(({ Cell }) => Cell.map(({ $ }) => hexOf($)))).toEqual([['00000001', '00000002']]);
  await runSql(
    `${table} INSERT INTO t SELECT k, ROW(1, 1) FROM (VALUES 'x', 'x') v (k) GROUP BY k HAVING COUNT(*) = 1`,
  );
  expect(sent('DELETE').map((request) => request.url)).toEqual([
    expect.stringMatching(/^\/default:t\/%78\/f%3Aa,f%3Ab\/\d{13}$/),
  ]);
});

test.each([
  [401, 'Negotiate', 'Kerberos is not supported'],
  [404, '<html>Nothing here</html>', "Check that 'rest.url' is HBase's REST gateway"],
  [200, '{"status":"ok"}', "Check that 'rest.url' is HBase's REST gateway"],
])('a server that answers %i %s is named', async (status, body, hint) => {
  const { url } = await startHttpServer(() => [status, body]);
  const refusal = await new SqlRunner().refusal(`${declare('id INT, f ROW<v INT>', url)} SELECT * FROM t`);
  expect(refusal).toContain(`in HBase at ${url}: it answered ${status} ${body}`);
  expect(refusal).toContain(hint);
});

test.each([
  ["ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp'", 'SELECT * FROM t', /cannot be read.*can only be written/s],
  ['ttl BIGINT METADATA', 'INSERT INTO t VALUES (1, ROW(1), 5)', /'ttl' of t cannot be written.*keys.*timestamp/s],
  [
    'twice AS 2 * id',
    'SELECT * FROM (SELECT 1.5 AS k, PROCTIME() AS pt) s JOIN t FOR SYSTEM_TIME AS OF s.pt ON id = k',
    /needs a key.*Its column id .* Cast the other side to INT/s,
  ],
])('with the column %s, the refusal of %s has a remedy that works', async (column, statement, refusal) => {
  expect(await new SqlRunner().refusal(declare(`id INT, f ROW<v INT>, ${column}`) + statement)).toMatch(refusal);
});
