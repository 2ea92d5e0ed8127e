// A key with much state is given indexes in memory. These hold them to plain recomputation.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { RowList } from '../../engine/operators/rows/row-list.ts';
import { PartitionState } from '../../engine/state/partition-state.ts';
import { OrderTree } from '../../engine/support/order-tree.ts';
import { INT } from '../../engine/types/data-type.ts';
import { Random } from '../../simulation/random.ts';
import { Job } from './job.ts';
import { check, holds, sum, valuesOf } from './property.ts';

const batchMode = { options: { 'execution.runtime-mode': 'batch' } };
const ascending = (a, b) => a - b;
const distinct = (values) => [...new Set(values)];
const withDice = (body) =>
  check(
    fc.asyncProperty(fc.nat(), (seed) => body(new Random(seed))),
    { long: true },
  );

function percentile(values, share) {
  const sorted = values.toSorted(ascending);
  const position = share * (sorted.length - 1);
  const [low, high] = [Math.floor(position), Math.ceil(position)];
  if (sorted[low] === sorted[high]) return sorted[low] ?? null;
  return (high - position) * sorted[low] + (position - low) * sorted[high];
}

test('an OrderTree is a sorted list with weights', () =>
  withDice(async (dice) => {
    const tree = new OrderTree(ascending);
    const weights = Array(9000).fill(0);
    for (let step = 0; step < 60_000; step++) {
      const item = step < 30_000 ? dice.between(0, 8999) : step % 9000;
      const by = step < 30_000 ? dice.between(-1, 3) : -3;
      tree.add(item, by);
      weights[item] = Math.max(0, weights[item] + by);
      if (step % 1000 > 0) continue;
      const laid = weights.flatMap((weight, each) => Array(weight).fill(each));
      const position = dice.between(0, laid.length);
      expect([tree.weight, tree.last, tree.at(position)]).toEqual([laid.length, laid.at(-1), laid[position]]);
      expect(tree.weightWhere((other) => other < item)).toBe(laid.filter((other) => other < item).length);
      const range = tree.range(
        (other) => other < item,
        (other) => other < item + 300,
      );
      expect(range).toEqual(distinct(laid).filter((other) => other >= item && other < item + 300));
    }
  }));

test.each([false, true])('a long RowList with many ties is a sorted array (newest first: %s)', (newestFirst) =>
  withDice(async (dice) => {
    const orderBy = [{ column: 0, descending: false, nullsFirst: true }];
    const list = new RowList(new PartitionState().owner('test'), 'rows', {
      types: [INT, INT],
      orderBy,
      newestFirst,
    }).of(1);
    const model = [];
    const mismatches = [];
    const agree = (got, wanted) => String(got) === String(wanted) || mismatches.push([got, wanted]);
    for (let step = 0; step < 16_000; step++) {
      const known = model[dice.between(0, model.length)];
      const row = known && dice.between(0, 2) === 0 ? known : [dice.between(0, 2), dice.between(0, 2000)];
      const action = dice.between(0, 9) + (step < 9000 ? 0 : 7);
      if (action < 8) {
        const position = model.findLastIndex(([order]) => (newestFirst ? order < row[0] : order <= row[0])) + 1;
        model.splice(position, 0, row);
        agree(list.insert(row, Infinity), position);
      } else if (action < 15) {
        const position = model.findIndex((other) => other[0] === row[0] && other[1] === row[1]);
        if (position >= 0) model.splice(position, 1);
        agree(list.remove(row, Infinity), position);
      } else if (model.length > 0) {
        agree(action === 15 ? list.shift() : list.pop(), action === 15 ? model.shift() : model.pop());
      }
      const position = dice.between(0, model.length);
      agree(list.at(position), model[position]);
    }
    expect(mismatches).toEqual([]);
    expect(list.toArray()).toEqual(model);
  }),
);

describe.each([false, true])('in a long history: %s', (long) => {
  test.each(['a', 'u'])('extremes and percentiles of table %s equal a recount', (table) =>
    holds({
      sql: `SELECT MIN(v), MAX(v), DECODE(MAX(ENCODE(CAST(v AS STRING), 'UTF-8')), 'UTF-8'), PERCENTILE(v, ARRAY[0.25, 1]), PERCENTILE(DISTINCT v, 0.5),
        PERCENTILE(v, 0.5, MOD(v, 3)) FROM ${table} GROUP BY MOD(CHAR_LENGTH(COALESCE(s, '')), 1)`,
      over: [table],
      oracle(rows) {
        const values = valuesOf(rows).sort(ascending);
        const repeated = values.flatMap((v) => Array(Math.max(0, v % 3)).fill(v));
        const shares = values.length > 0 ? [percentile(values, 0.25), percentile(values, 1)] : null;
        const highest = values.map(String).sort().at(-1);
        const results = [
          values[0],
          values.at(-1),
          highest,
          shares,
          percentile(distinct(values), 0.5),
          percentile(repeated, 0.5),
        ];
        return rows.length > 0 ? [results] : [];
      },
      emptied: table === 'u' ? 'by retraction' : undefined,
      long,
    }),
  );

  test.each([
    ['a', 'b', {}, ''],
    ['u', 'w', {}, ''],
    ['u', 'w', {}, 'WHERE v IS NOT NULL'],
    ['a', 'b', {}, 'WHERE v IS NOT NULL'],
    ['a', 'b', batchMode, 'WHERE v IS NOT NULL'],
    ['u', 'w', {}, 'r WHERE r.ts > l.ts'],
  ])('%s NOT IN %s equals nested loops (%j %s)', (left, right, options, where) =>
    holds({
      sql: `SELECT v, ts FROM ${left} l WHERE v NOT IN (SELECT v FROM ${right} ${where})`,
      over: [left, right],
      oracle(lefts, rights) {
        const counts = (l, r) => (where.includes('ts') ? r.ts > l.ts : !where || r.v !== null);
        const excludes = (l, r) => counts(l, r) && (l.v === null || r.v === null || l.v === r.v);
        return lefts.filter((l) => !rights.some((r) => excludes(l, r))).map(({ v, ts }) => [v, ts]);
      },
      emptied: left === 'u' ? 'by retraction' : undefined,
      options,
      long,
    }),
  );

  test.each(['EXISTS', 'NOT EXISTS'])('%s on a key alone equals nested loops', (test) =>
    holds({
      sql: `SELECT v, ts FROM u WHERE ${test} (SELECT 1 FROM w WHERE w.k = u.k)`,
      over: ['u', 'w'],
      oracle: (lefts, rights) =>
        lefts
          .filter((l) => rights.some((r) => l.k !== null && r.k === l.k) === (test === 'EXISTS'))
          .map(({ v, ts }) => [v, ts]),
      emptied: 'by retraction',
      long,
    }),
  );

  test.each([
    ['in order of time', 'ts', {}],
    ['in another order', 'n', {}],
    ['in batch mode', 'n', batchMode],
  ])('a wide sliding frame %s equals a recount', (_, order, options) =>
    holds({
      sql: `SELECT ts, MAX(v) OVER f, MIN(CAST(v AS DOUBLE)) OVER f, FIRST_VALUE(v) OVER f, LAST_VALUE(v) OVER f
        FROM (SELECT *, TIMESTAMPDIFF(SECOND, TIMESTAMP '1970-01-01 00:00:00', ts) AS n FROM a)
        WINDOW f AS (ORDER BY ${order} ROWS 99 PRECEDING)`,
      over: ['a'],
      oracle: (rows) =>
        rows
          .toSorted((a, b) => a.ts - b.ts)
          .map((row, i, sorted) => {
            const values = valuesOf(sorted.slice(Math.max(0, i - 99), i + 1));
            return [row.ts, Math.max(...values), Math.min(...values), values[0], values.at(-1)];
          }),
      options,
      long,
    }),
  );
});

test('the aggregates that keep their order follow each change of a long list', () =>
  withDice(async (dice) => {
    const job = new Job(`SELECT FIRST_VALUE(v), LAST_VALUE(v), LAST_VALUE(DISTINCT v), LISTAGG(CAST(v AS STRING)),
      ARRAY_AGG(v), ARRAY_AGG(DISTINCT v) FROM u GROUP BY k`);
    const [valueMax, values] = [dice.pick([5, 60, 1000]), []];
    for (let step = 0; step < 900; step++) {
      const retracts = values.length > 1 && dice.between(0, 9) < (step % 450 < 200 ? 2 : 8);
      const v = retracts ? dice.pick([values[0], values.at(-1), dice.pick(values)]) : dice.between(0, valueMax);
      if (retracts) values.splice(values.indexOf(v), 1);
      else values.push(v);
      await job.apply('u', [{ kind: retracts ? 3 : 0, k: 1, v, ts: 0, s: null }]);
      const wanted = [values[0], values.at(-1), distinct(values).at(-1), values.join(), values, distinct(values)];
      expect(JSON.stringify(job.take().rows.at(-1))).toBe(JSON.stringify(wanted));
      if (step % 130 === 0) await job.restart();
    }
  }));

test.each(['ROWS', 'RANGE'])('rows at the end of a long partition emit only their own results (%s)', async (unit) => {
  const job = new Job(
    `SELECT v, COUNT(*) OVER f, RANK() OVER (ORDER BY v) FROM a WINDOW f AS (ORDER BY v ${unit} UNBOUNDED PRECEDING)`,
  );
  const values = [];
  const add = (...added) => {
    values.push(...added);
    return job.apply(
      'a',
      added.map((v) => ({ kind: 0, k: 1, v, ts: 0, s: null })),
    );
  };
  await add(...Array(600).keys());
  await add(601, 600, 601);
  await add(601, 602);
  await add(300);
  await job.restart();
  await add(603);
  const counted = (v, i, all) => [v, unit === 'ROWS' ? i + 1 : all.lastIndexOf(v) + 1, all.indexOf(v) + 1];
  expect(job.folded()).toEqual(
    values
      .toSorted(ascending)
      .map((...args) => JSON.stringify(counted(...args)))
      .sort(),
  );
  await add(604);
  expect(job.changes()).toEqual([`+I 604 ${values.length} ${values.length}`]);
});

test('a very wide frame of doubles is summed in parts', async () => {
  const job = new Job(
    'SELECT ts, SUM(CAST(v AS DOUBLE)) OVER f, FIRST_VALUE(v) OVER f FROM a WINDOW f AS (ORDER BY ts ROWS BETWEEN 1200 PRECEDING AND 3 FOLLOWING)',
    batchMode,
  );
  const values = Array.from({ length: 4000 }, (_, i) => (i * 7919) % 1009);
  await job.apply(
    'a',
    values.map((v, ts) => ({ kind: 0, k: 1, v, ts, s: null })),
  );
  await job.end();
  const frames = values.map((_, i) => values.slice(Math.max(0, i - 1200), i + 4));
  expect(job.take().rows).toEqual(frames.map((frame, ts) => [ts, sum(frame), frame[0]]));
});
