import fc from 'fast-check';
import { expect } from 'vitest';
import { RowKind } from '../../engine/types/batch.ts';
import { Job, plan, rowText } from './job.ts';

const maybe = (values) => fc.constantFrom(...values, null);

const step = fc.record({
  action: fc.constantFrom('insert', 'insert', 'insert', 'update', 'delete'),
  table: fc.nat(1),
  victim: fc.nat(),
  k: maybe([1, 1, 1, 2]),
  v: maybe([-2, 0, 1, 2, 3, 5, 8]),
  s: maybe(['p', 'q', 'a string long enough to be a view']),
  gap: fc.constantFrom(0, 0, 1, 1, 2, 7),
  delay: fc.nat(4),
  after: fc.constantFrom(...Array(9).fill('nothing'), 'cut', 'evict', 'restart'),
});

/** A failure names its seed. `SEED=… npm test` replays it, and `RUNS=…` tries more cases. */
const seed = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31));
const runsOf = (long) => Math.ceil(Number(process.env.RUNS ?? 12) / (long ? 20 : 1));

const shortHistory = fc.array(step, { minLength: 1, maxLength: 50, size: 'max' });

/**
 * Long enough for one key's state to take many pages, and to be given indexes. Its values are few or many, its times
 * nearly in order or far from it, and its retractions of recent rows or of any.
 */
const longHistory = fc
  .record({
    steps: fc.array(step, { minLength: 1500, maxLength: 1500 }),
    spreads: fc.array(fc.noBias(fc.nat(9999)), { minLength: 1500, maxLength: 1500 }),
    valueCount: fc.constantFrom(1, 30, 3000),
    disorder: fc.constantFrom(1, 1, 10_000),
    reach: fc.constantFrom(8, Infinity),
  })
  .map(({ steps, spreads, valueCount, disorder, reach }) =>
    steps.map((each, index) => ({
      ...each,
      k: 1,
      v: each.v === null ? null : each.v + (spreads[index] % valueCount),
      delay: each.delay + (spreads[index] % disorder),
      victim: spreads[index],
      reach,
      after: index % 400 === 399 ? 'restart' : index % 50 === 49 ? (index % 200 < 50 ? 'evict' : 'cut') : 'nothing',
    })),
  );

/** The changes of some tables, with times in whole seconds and a little out of order, and the rows that remain. */
function historyOf(steps, names) {
  const live = names.map(() => []);
  const changes = [];
  let seconds = 0;
  for (const { action, table, victim, k, v, s, gap, delay, after, reach = 8 } of steps) {
    const name = names[table % names.length];
    const rows = live[table % names.length];
    const removes = action !== 'insert' && (name === 'u' || name === 'w') && rows.length > 0;
    if (removes) {
      const [row] = rows.splice(rows.length - 1 - (victim % Math.min(rows.length, reach)), 1);
      changes.push({ ...row, name, kind: action === 'delete' ? RowKind.delete : RowKind.updateBefore, after });
    }
    if (removes && action === 'delete') continue;
    seconds += gap;
    rows.push({ k, v, s, ts: (seconds - delay) * 1000 });
    changes.push({ ...rows.at(-1), name, kind: removes ? RowKind.updateAfter : RowKind.insert, after });
  }
  return { changes, live };
}

/** Feeds the changes in batches, each followed by the highest watermark that makes no change late. */
async function play(job, changes) {
  const earliestFrom = changes.map(({ ts }) => ts);
  for (let i = changes.length - 2; i >= 0; i--) earliestFrom[i] = Math.min(earliestFrom[i], earliestFrom[i + 1]);
  let batch = [];
  for (const [index, change] of changes.entries()) {
    batch.push(change);
    if (change.after === 'nothing' && changes[index + 1]?.name === change.name) continue;
    await job.apply(change.name, batch);
    batch = [];
    if (index + 1 < changes.length) await job.advanceWatermark(earliestFrom[index + 1] - 1);
    if (change.after === 'restart') await job.restart();
    if (change.after === 'evict') await job.evict();
  }
}

/**
 * Checks that a query's folded output is what `oracle` makes of the tables' final rows, whatever the batches and
 * restarts. `emptied` says what must leave no state: the end of time, or the retraction of every row.
 */
export async function holds({ sql, over, oracle, emptied = undefined, options = {}, long = false }) {
  const { graph } = plan(sql, options);
  const property = fc.asyncProperty(long ? longHistory : shortHistory, async (steps) => {
    const { changes, live } = historyOf(steps, over);
    const job = new Job(graph);
    await play(job, changes);
    if (emptied !== 'by retraction') await job.end();
    expect(job.folded()).toEqual(
      oracle(...live)
        .map(rowText)
        .sort(),
    );
    expect(job.counters.late).toBe(0);
    if (emptied === 'by retraction') {
      for (const [index, name] of over.entries()) {
        await job.apply(
          name,
          live[index].map((row) => ({ ...row, kind: RowKind.delete })),
        );
      }
      expect(job.folded()).toEqual([]);
    }
    if (emptied) expect(await job.storedEntryCount()).toBe(0);
  });
  await check(property, { long });
}

export async function check(property, { long = false } = {}) {
  const { failed, errorInstance, numRuns } = await fc.check(property, {
    seed,
    numRuns: runsOf(long),
    endOnFailure: true,
  });
  if (failed) throw new Error(`Case ${numRuns} failed. Replay it with SEED=${seed}.`, { cause: errorInstance });
}

export function groupsOf(rows, keyOf = (row) => row.k) {
  const groups = new Map();
  for (const row of rows) if (!groups.get(keyOf(row))?.push(row)) groups.set(keyOf(row), [row]);
  return [...groups.values()];
}

export const valuesOf = (rows, name = 'v') => rows.map((row) => row[name]).filter((value) => value !== null);
export const sum = (values) => (values.length === 0 ? null : values.reduce((a, b) => a + b));
const lowestNumber = (values) => (values.length === 0 ? null : Math.min(...values));
const lastString = (values) => values.toSorted().at(-1) ?? null;

/** Aggregates whose state is a few values, and those that need more. */
export const aggregateSets = {
  flat: {
    calls: ['COUNT(*)', 'SUM(v)', 'AVG(v)', 'MIN(v)', 'MAX(s)', 'COUNT(s) FILTER (WHERE v > 1)'],
    resultsOf(rows) {
      const values = valuesOf(rows);
      const mean = values.length === 0 ? null : Math.trunc(sum(values) / values.length);
      const filtered = rows.filter((row) => row.v > 1 && row.s !== null);
      return [rows.length, sum(values), mean, lowestNumber(values), lastString(valuesOf(rows, 's')), filtered.length];
    },
  },
  growing: {
    calls: ['COUNT(DISTINCT s)', 'SUM(DISTINCT v)', 'COLLECT(v)'],
    resultsOf(rows) {
      const counts = new Map(groupsOf(valuesOf(rows), (value) => value).map((equal) => [equal[0], equal.length]));
      return [new Set(valuesOf(rows, 's')).size, sum([...counts.keys()]), counts];
    },
  },
};
