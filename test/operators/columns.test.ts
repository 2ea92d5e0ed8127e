// Holds the operators that work on columns against the same operators on rows.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fieldsRead } from '../../engine/runtime/graph/job-graph.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { ColumnBatch, plainBatch } from '../../engine/types/batch.ts';
import { ConstantColumn, ValueColumn } from '../../engine/types/column.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';
import { openDecoder } from '../formats/decoding.ts';
import { check } from './property.ts';

const table = `SET 'freshet.bad-records' = 'set-aside'; SET 'table.local-time-zone' = 'Europe/Berlin';
  CREATE TABLE t (k BIGINT, s STRING, doc STRING, v INT, x DOUBLE, ms BIGINT, tags ARRAY<STRING>, m MAP<STRING, INT>,
    items ARRAY<ROW<sku STRING, n INT>>, ts AS TO_TIMESTAMP_LTZ(ms, 3), WATERMARK FOR ts AS ts - INTERVAL '2' SECOND
  ) WITH ('connector' = 'filesystem', 'path' = 't', 'format' = 'json');`;

const maybe = (arbitrary) => fc.option(arbitrary, { freq: 8 });
const text = fc.constantFrom('', 'p', 'q', '12', 'größe', '李', 'a string long enough to be a view');
const record = fc.record({
  k: maybe(fc.constantFrom(1, 1, 2, 2 ** 40, 2 ** 60)),
  s: maybe(text),
  doc: maybe(
    fc.constantFrom('{"a":1,"b":[true,"é"]}', '{"a":"x\\n","b":{}}', '{"\\u0061":-2.50}', 'null', '{"a":', ''),
  ),
  v: maybe(fc.integer({ min: -1, max: 5 })),
  x: maybe(fc.constantFrom(0.1, 0.7, 1 / 3, 1e300)),
  delay: fc.option(fc.nat(3000), { freq: 300 }),
  tags: maybe(fc.array(maybe(text), { maxLength: 2 })),
  m: maybe(fc.dictionary(text, maybe(fc.nat(9)), { maxKeys: 2 })),
  items: maybe(fc.array(maybe(fc.record({ sku: maybe(text), n: fc.nat(3) })), { maxLength: 2 })),
});
const step = fc.record({
  records: fc.array(record, { minLength: 1, maxLength: 60, size: 'max' }),
  after: fc.constantFrom('nothing', 'nothing', 'nothing', 'evict', 'restart'),
});

const windows = (kind, sizes) =>
  `TABLE(${kind}(TABLE t, DESCRIPTOR(ts), ${sizes.map((s) => `INTERVAL '${s}' SECOND`)}))`;

test.each([
  "SELECT s, items, 10 / v, UPPER(s), CONCAT(UPPER(s), tags[1]) FROM t WHERE s <> 'p' OR m['p'] > 3",
  'SELECT k * k, k - 1, -x * 0, CAST(v AS DECIMAL(30, 20)), CAST(ts AS DATE), CAST(ts AS TIMESTAMP(6)) FROM t',
  'SELECT tags[v], tags[k], m[s], items[2], items[1].sku, tags IS NULL, s IS NOT NULL, m[s] IS NULL FROM t',
  "SELECT JSON_VALUE(doc, '$.a'), JSON_QUERY(doc, 'lax $.b'), JSON_EXISTS(s, '$'), JSON_VALUE(doc, '$.b[1]') FROM t",
  "SELECT JSON_VALUE(doc, '$.a' RETURNING INT ERROR ON ERROR), JSON_QUERY(doc, '$.b[*]') FROM t WHERE v > 0",
  'SELECT k, s, tag, n FROM t CROSS JOIN UNNEST(tags) WITH ORDINALITY AS u (tag, n) WHERE v > 0',
  'SELECT sku, n * v, name, amount FROM t CROSS JOIN UNNEST(items) AS i (sku, n) CROSS JOIN UNNEST(m) AS e (name, amount)',
  'SELECT s, tag FROM t LEFT JOIN UNNEST(tags) AS u (tag) ON TRUE UNION ALL SELECT s, s FROM t',
  `SELECT k, s, window_end, COUNT(*), SUM(x), MAX(s), SUM(10 / v) FROM ${windows('TUMBLE', [5])} GROUP BY k, s, window_start, window_end`,
  `SELECT s, window_end, AVG(x), COUNT(v) FILTER (WHERE k = 1) FROM ${windows('HOP', [1, 3])} GROUP BY s, window_start, window_end`,
  `SELECT window_end, COUNT(*), LAST_VALUE(s) FROM ${windows('CUMULATE', [2, 6])} GROUP BY window_start, window_end`,
  `SELECT tags, COUNT(DISTINCT s), MIN(x) FROM ${windows('TUMBLE', [5])} GROUP BY tags, window_start, window_end`,
  `SELECT k, window_end, SUM(v), MIN(k), SUM(CAST(v AS DECIMAL(30, 20))) FROM ${windows('TUMBLE', [1])} GROUP BY k, window_start, window_end`,
  'SELECT k, s, COUNT(*) FROM t GROUP BY k, s',
])('columns give what rows give: %s', async (query) => {
  const { graph } = planScript(`${table} ${query}`);
  const source = graph.nodes.find((node) => node.kind === 'source');
  const types = Object.fromEntries(fieldsRead(source).map(({ name, type }) => [name, type]));
  const { decoder } = await openDecoder('json', types);
  const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 12 }), async (steps) => {
    const [ofColumns, ofRows] = [new GraphHarness(graph), new GraphHarness(graph)];
    let clockMs = 1_800_000_000_000;
    for (const { records, after } of steps) {
      const messages = records.map(({ delay, ...rest }) => {
        clockMs += 40;
        return Buffer.from(JSON.stringify({ ...rest, ms: delay === null ? null : clockMs - delay }));
      });
      const { batch } = await decoder.decodeMessages(messages);
      expect(batch).toBeInstanceOf(ColumnBatch);
      await ofColumns.feed(source.id, batch);
      await ofRows.feed(source.id, plainBatch(batch));
      if (after !== 'nothing') for (const job of [ofColumns, ofRows]) await job[after]();
    }
    for (const job of [ofColumns, ofRows]) await job.end();
    const seen = (job) => [plainBatch(job.take()), job.counters, job.deadLetters];
    expect(seen(ofColumns)).toEqual(seen(ofRows));
  });
  await check(property);
});

test.each([
  ['more groups than are remembered', 3, 420_000],
  ['keys that never repeat', 1, 80_000],
])('a window over columns counts every row of %s', async (_, repeats, count) => {
  const query = `SELECT s, COUNT(*) FROM ${windows('TUMBLE', [5])} GROUP BY s, window_start, window_end`;
  const { graph } = planScript(`${table} ${query}`);
  const source = graph.nodes.find((node) => node.kind === 'source');
  const job = new GraphHarness(graph);
  const size = 1000;
  for (let start = 0; start < count; start += size) {
    // Each batch starts with one key, whose count must outlast all the others.
    const keys = Array.from({ length: size }, (_, i) => (i === 0 ? 'busy' : `${Math.floor((start + i) / repeats)}`));
    const values = { s: new ValueColumn(keys), ms: new ConstantColumn(1_800_000_000_000) };
    const columns = fieldsRead(source).map(({ name }) => values[name]);
    await job.feed(source.id, new ColumnBatch(columns, size));
  }
  await job.end();
  const { rows } = job.take();
  expect(rows.find(([key]) => key === 'busy')).toEqual(['busy', count / size]);
  expect(new Set(rows.map(([key]) => key)).size).toBe(rows.length);
  expect(rows.reduce((sum, [, n]) => sum + n, 0)).toBe(count);
});
