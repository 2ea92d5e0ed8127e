import { expect, onTestFinished, test, vi } from 'vitest';
import { pieceRows } from '../../engine/operators/operator.ts';
import { Vertex } from '../../engine/runtime/dataflow/vertex.ts';
import { Job } from './job.ts';

const count = 300;
const rows = Array.from({ length: count }, (_, v) => ({ kind: 0, k: 1, v, ts: v, s: 'x,'.repeat(count - 1) }));
const batch = { options: { 'execution.runtime-mode': 'batch' } };
const pairs = 'SELECT l.v, r.v FROM a l JOIN b r ON l.k = r.k';

test.each([
  ['a regular join', pairs, {}, count ** 2],
  ['a join whose state expires', pairs, { options: { 'table.exec.state.ttl': '1 h' } }, count ** 2],
  [
    'an interval join',
    `${pairs} AND r.ts BETWEEN l.ts - INTERVAL '1' HOUR AND l.ts + INTERVAL '1' HOUR`,
    {},
    count ** 2,
  ],
  ['a batch join', pairs, batch, count ** 2],
  ['an outer batch join', `${pairs.replace('JOIN', 'FULL JOIN')} AND l.v < r.v`, batch, (count * (count - 1)) / 2 + 2],
  ['a sort', `${pairs} ORDER BY r.v, l.v`, batch, count ** 2],
  ['UNNEST', "SELECT v, part FROM a CROSS JOIN UNNEST(SPLIT(s, ',')) AS parts (part)", {}, count ** 2],
  [
    'HOP',
    "SELECT v, window_end FROM HOP(TABLE a, DESCRIPTOR(ts), INTERVAL '1' SECOND, INTERVAL '5' MINUTE)",
    {},
    count ** 2,
  ],
  [
    'a Top-N with ranks',
    'SELECT * FROM (SELECT v, ROW_NUMBER() OVER (ORDER BY v DESC) AS n FROM a) WHERE n <= 1000',
    {},
    count ** 2,
  ],
])('%s hands its output on in pieces', async (_, sql, options, rowCount) => {
  const received = vi.spyOn(Vertex.prototype, 'receive');
  onTestFinished(() => received.mockRestore());
  const job = new Job(sql, options);
  await job.apply('a', rows);
  await job.apply('b', rows);
  await job.end();
  expect(job.take().rows).toHaveLength(rowCount);
  const largest = Math.max(...received.mock.calls.map(([, { rows }]) => rows.length));
  expect(largest).toBeLessThan(pieceRows + 2 * count);
});

test('a piece holds few results that are each as large as their state', async () => {
  const job = new Job('SELECT CARDINALITY(ARRAY_AGG(v)) FROM a');
  const { receive } = Vertex.prototype;
  let elementsMax = 0;
  const spy = vi.spyOn(Vertex.prototype, 'receive').mockImplementation(function (input, batch) {
    elementsMax = Math.max(
      elementsMax,
      batch.rows.reduce((total, [value]) => total + (value?.length ?? 0), 0),
    );
    return receive.call(this, input, batch);
  });
  onTestFinished(() => spy.mockRestore());
  await job.apply(
    'a',
    Array.from({ length: 2000 }, (_, v) => ({ kind: 0, k: 1, v, ts: 0, s: null })),
  );
  expect(job.folded()).toEqual(['[2000]']);
  expect(elementsMax).toBeLessThan(2_500_000);
});
