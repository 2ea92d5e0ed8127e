import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Redirects } from '../../console/redirects.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';

const dynamodb = "'connector' = 'dynamodb', 'table-name' = 'products'";
const tables = (options = dynamodb, key = 'PRIMARY KEY NOT ENFORCED') => `
  CREATE TABLE orders (id INT, sku BIGINT, pt AS PROCTIME()) WITH ('connector' = 'kinesis', 'stream' = 'o', 'format' = 'json');
  CREATE TABLE products (sku BIGINT ${key}, about ROW<price DECIMAL(5, 2), name STRING>) WITH (${options});
  CREATE TABLE named (id INT, name STRING) WITH ('connector' = 'print');`;
const query = 'SELECT id, p.about.name FROM orders o LEFT JOIN products FOR SYSTEM_TIME AS OF o.pt p ON o.sku = p.sku';
const jobOf = (...args) => ({ sql: `${tables(...args)} INSERT INTO named ${query}` });
const product = (sku, name) => ({ sku, about: { name } });

async function namesOf(job, sku) {
  const before = job.changes('named').length;
  await job.feed('orders', [{ id: before, sku }]);
  return job
    .changes('named')
    .slice(before)
    .map(({ row }) => row.name);
}

describe('testJob', () => {
  test('a lookup sees what was fed until then, by the primary key, across a restart', async () => {
    const job = await testJob(jobOf());
    await job.feed('products', []);
    expect(await namesOf(job, 1)).toEqual([null]);
    await job.feed('products', [product(1, 'tea'), product(2n ** 60n, 'jam')]);
    expect([await namesOf(job, 1), await namesOf(job, 2n ** 60n)]).toEqual([['tea'], ['jam']]);
    await job.feed('products', [product(1, 'green tea')]);
    await job.restart();
    expect(await namesOf(job, 1)).toEqual(['green tea']);
    await job.feedChanges('products', [{ op: '-D', row: { sku: 1 } }]);
    expect(await namesOf(job, 1)).toEqual([null]);
  });

  test('a table with no key keeps every row, and a delete takes one', async () => {
    const job = await testJob(jobOf(dynamodb, ''));
    await job.feed('products', [product(1, 'tea'), product(1, 'tea'), product(1, 'jam')]);
    await job.feedChanges('products', [{ op: '-D', row: product(1, 'tea') }]);
    expect(await namesOf(job, 1)).toEqual(['tea', 'jam']);
  });

  test("the table's cache follows the test's clock, and a restart empties it", async () => {
    const cache = "'lookup.cache' = 'PARTIAL', 'lookup.partial-cache.expire-after-write' = '1 min'";
    const job = await testJob(jobOf(`${dynamodb}, ${cache}`));
    const seen = [];
    const steps = [() => {}, () => job.advanceClock(59_000), () => job.advanceClock(60_000), () => job.restart()];
    for (const [index, step] of steps.entries()) {
      await job.feed('products', [product(1, `v${index}`)]);
      await step();
      seen.push(...(await namesOf(job, 1)));
    }
    expect(seen).toEqual(['v0', 'v0', 'v2', 'v3']);
  });

  test('one call feeds a table that is both scanned and looked up', async () => {
    const job = await testJob({
      sql: `${jobOf().sql}; INSERT INTO named SELECT 0, 'scanned ' || about.name FROM products`,
    });
    await job.feed('products', [product(1, 'tea')]);
    await job.feed('orders', [{ id: 7, sku: 1 }]);
    expect(
      job
        .rows('named')
        .map(({ name }) => name)
        .sort(),
    ).toEqual(['scanned tea', 'tea']);
  });

  test.each(['fail', 'set-aside'])('a table that was not fed is an error, with bad records at %s', async (policy) => {
    const job = await testJob({ ...jobOf(), configuration: { 'freshet.bad-records': policy } });
    await expect(namesOf(job, 1)).rejects.toMatchObject({
      message: 'The job looks rows up in products, which the test has not fed.',
      hint: expect.stringContaining("feed('products', rows)"),
    });
  });

  test('a misspelt table, column or op is refused', async () => {
    const job = await testJob(jobOf());
    await expect(job.feed('product', [])).rejects.toMatchObject({ hint: 'Did you mean products?' });
    await expect(job.feed('products', [{ sku: 1, abuot: {} }])).rejects.toThrow('products[0] has abuot');
    await expect(job.feedChanges('products', [{ op: 'D', row: { sku: 1 } }])).rejects.toThrow('has the op D');
  });
});

describe('simulateJob', () => {
  test.each([1, 2])('each row is joined once, under faults (seed %i)', async (seed) => {
    const orders = Array.from({ length: 40 }, (_, id) => ({ id, sku: id % 3 }));
    const rows = { orders, products: [product(0, 'tea'), product(1, 'jam')] };
    const result = await simulateJob(jobOf(), { rows, seed });
    expect(result.rows('named').sort((a, b) => a.id - b.id)).toEqual(
      orders.map(({ id, sku }) => ({ id, name: ['tea', 'jam', null][sku] })),
    );
  });

  test('a table that was not given is an error', async () => {
    await expect(simulateJob(jobOf(), { rows: { orders: [] } })).rejects.toThrow(
      'products, which the test has not fed',
    );
  });
});

describe('--from', () => {
  const orders = '{"id":1,"sku":1}\n{"id":2,"sku":2}\n';
  function runnerOf(products, path = undefined) {
    const folder = scratchFolder({ orders, products });
    const from = { orders: join(folder, 'orders'), products: path ?? join(folder, 'products') };
    return new SqlRunner({ redirect: new Redirects({ from }).apply });
  }
  const lines = (...rows) => rows.map((row) => JSON.stringify(row)).join('\n');

  test.each([dynamodb, "'connector' = 'cassandra'"])('the last row of a key is found, for %s', async (options) => {
    const runner = runnerOf(lines(product(1, 'tea'), product(1, 'jam')));
    expect(await runner.rows(tables(options) + query)).toEqual(['1, jam', '2, NULL']);
  });

  test('a bad record is named, and so are one with no key and a pipe', async () => {
    expect(await runnerOf('{"sku":1}\n{"sku":"x"}').refusal(tables() + query)).toMatch(/products.*2/s);
    expect(await runnerOf('{"id":1}').refusal(tables() + query)).toContain('A record has no sku');
    expect(await runnerOf('', '-').refusal(tables() + query)).toContain('cannot be read from a pipe');
  });

  test('a connector that cannot look up is still refused', async () => {
    const refusal = await runnerOf('').refusal(tables("'connector' = 'kafka', 'format' = 'json'") + query);
    expect(refusal).toContain("the connector 'kafka' of products cannot do");
  });
});

test('a faker table that is not fed makes its rows up', async () => {
  const sql = `CREATE TABLE clicks (id INT, now AS PROCTIME()) WITH ('connector' = 'kinesis', 'stream' = 'c', 'format' = 'json');
    CREATE TABLE made (id INT, name STRING) WITH ('connector' = 'faker',
      'fields.id.expression' = '#{number.numberBetween ''0'',''9''}', 'fields.name.expression' = '#{Options.option ''ann''}');
    CREATE TABLE o (id INT, name STRING) WITH ('connector' = 'print');
    INSERT INTO o SELECT c.id, name FROM clicks c JOIN made FOR SYSTEM_TIME AS OF c.now ON c.id = made.id`;
  const job = await testJob({ sql });
  await job.feed('clicks', [{ id: 3 }]);
  const simulated = await simulateJob({ sql }, { rows: { clicks: [{ id: 3 }] } });
  for (const outcome of [job, simulated]) expect(outcome.rows('o')).toEqual([{ id: 3, name: 'ann' }]);
});
