import { expect, test } from 'vitest';
import { Combiner } from '../../engine/operators/aggregate/combiner.ts';
import { partialAggregate } from '../../engine/operators/aggregate/partial-aggregate.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { BatchBuilder } from '../../engine/types/batch.ts';
import { Random } from '../../simulation/random.ts';

const { graph } = planScript(
  `CREATE TABLE t (name STRING, kind STRING, n INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts)
   WITH ('connector' = 'kinesis', 'stream' = 's', 'format' = 'json');
   CREATE TABLE sums WITH ('connector' = 'blackhole') AS
   SELECT name, kind, SUM(n) AS total FROM t GROUP BY name, kind, TUMBLE(ts, INTERVAL '1' MINUTE)`,
  { distributed: true },
);
const { spec } = graph.nodes.find((node) => node.spec?.kind === 'partial-aggregate');
const newContext = () => ({ timeZone: 'UTC', output: new BatchBuilder() });

function partialsOf(batches) {
  const context = newContext();
  const operator = partialAggregate(spec, context);
  return batches.map((rows) => {
    operator.onBatch(0, { rows, kinds: null }, []);
    return context.output.take().rows;
  });
}

function rowsOf(random, count, name, minutes) {
  return Array.from({ length: count }, () => {
    const timeMs = random.between(0, minutes * 60_000 - 1);
    return [name(), random.pick(['a', 'abcd', 'abcde', '']), random.between(-9, 9), timeMs];
  });
}

test('rows combine into one partial result for each key and minute', () => {
  const random = new Random(1);
  const few = () => random.pick(['é', 'é1', 'é12', 'é123', 'é1234']);
  const many = () => `é${random.between(0, 3000)}`;
  const namers = [few, many, () => random.pick([few(), null]), () => random.pick([many(), '李']), () => null];
  const batches = [1, 3, 1].flatMap((minutes) => namers.map((name) => rowsOf(random, 1500, name, minutes)));
  const expected = new Map();
  const keyOf = (name, kind, timeMs) => JSON.stringify([name, kind, Math.floor(timeMs / 60_000)]);
  for (const [name, kind, n, timeMs] of batches.flat()) {
    const [count, sum] = expected.get(keyOf(name, kind, timeMs)) ?? [0, 0];
    expected.set(keyOf(name, kind, timeMs), [count + 1, sum + n]);
  }

  const fold = new Combiner(spec, newContext());
  for (const rows of batches) fold.add(rows);
  const merged = fold.take(Infinity).map(([name, kind, count, mark, sum]) => [keyOf(name, kind, mark), [count, sum]]);
  expect(merged).toEqual([...expected]);
});

test('combining stops where keys seldom repeat, and is tried again', () => {
  const random = new Random(1);
  let next = 0;
  const distinct = rowsOf(random, 1000, () => `${next++}`, 1);
  const repeating = rowsOf(random, 1000, () => 'one', 1);
  const sizes = partialsOf([repeating, distinct, ...new Array(33).fill(repeating)]).map((rows) => rows.length);
  expect(sizes).toEqual([4, 1000, ...new Array(31).fill(1000), 4, 4]);
});
