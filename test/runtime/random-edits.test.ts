// Random jobs are edited in mid-stream. A sink that the edit did not touch gets an undisturbed run's rows, or the edit is refused.
import { expect, test } from 'vitest';
import { Random } from '../../simulation/random.ts';
import { dropsState, edited, into, rowsOf, undisturbed } from './edits.ts';

const firstSeed = Number(process.env.SEED ?? Math.floor(Math.random() * 1e9));
const runs = Number(process.env.RUNS ?? 30);

const ranked = (key, order, from = 'events') =>
  `(SELECT *, ROW_NUMBER() OVER (PARTITION BY ${key} ORDER BY ${order}) AS place FROM ${from})`;
const views = `
  CREATE VIEW uniq AS SELECT id, who, kind, amount, note FROM ${ranked('note', 'ts')} WHERE place = 1;
  CREATE VIEW arrivals AS SELECT id, who, kind, amount, note FROM ${ranked('amount', 'PROCTIME()')} WHERE place = 1;
  CREATE VIEW newest AS SELECT id, who, kind, amount, note FROM ${ranked('note', 'ts DESC')} WHERE place = 1;
  CREATE VIEW best AS SELECT id, who, kind, amount, note, place FROM ${ranked('who', 'amount DESC, id')} WHERE place <= 3;
  CREATE VIEW totals AS SELECT who, kind, MAX(id) AS id, SUM(amount) AS amount, MIN(note) AS note FROM events GROUP BY who, kind;
  CREATE VIEW pairs AS SELECT a.id, a.who, b.kind, b.amount, a.note FROM events a JOIN events b ON a.note = b.note AND a.id < b.id;
`;
const filters = ['TRUE', "kind = 'debit'", "kind = 'credit'", "who = 'bo'", 'amount > 4', 'MOD(id, 2) = 0'];
const tables = ['events', 'events', 'events', 'uniq', 'arrivals', 'newest', 'best', 'totals', 'pairs'];

/** Each gives a text and a number, so that any of them can be the branches of a UNION ALL. */
const shapes = [
  (rows) => `SELECT who AS k, COUNT(*) AS n FROM ${rows} GROUP BY who`,
  (rows) => `SELECT who AS k, COUNT(*) AS n FROM ${rows} GROUP BY who`,
  (rows) => `SELECT note AS k, CAST(id AS BIGINT) AS n FROM ${rows}`,
  (rows) => `SELECT kind AS k, CAST(amount AS BIGINT) AS n FROM ${rows}`,
  (rows) => `SELECT 'all' AS k, MAX(n) AS n FROM (SELECT who, COUNT(*) AS n FROM ${rows} GROUP BY who)`,
  (rows) => `SELECT who AS k, CAST(id AS BIGINT) AS n FROM ${ranked('who', 'id DESC', rows)} WHERE place <= 2`,
  (rows) => `SELECT a.note AS k, CAST(b.id AS BIGINT) AS n FROM ${rows} a JOIN events b ON a.note = b.note`,
];
const windowed = (rows) => `SELECT who AS k, COUNT(*) AS n FROM ${rows} GROUP BY who, TUMBLE(ts, INTERVAL '1' MINUTE)`;

function randomBranch(random: Random) {
  const table = random.pick(tables);
  return {
    table,
    filter: random.pick(filters),
    shape: random.pick(table === 'events' ? [...shapes, windowed] : shapes),
  };
}

/** A look-alike differs from a branch that is there in its filter alone. */
function newBranch(random: Random, job) {
  const others = job.flatMap(({ branches }) => branches);
  return others.length > 0 && random.chance(0.6)
    ? { ...random.pick(others), filter: random.pick(filters) }
    : randomBranch(random);
}

function addInsert(random: Random, job, sink: string) {
  const insert = { sink, branches: [] };
  job.splice(random.between(0, job.length), 0, insert);
  for (let count = random.pick([1, 1, 2, 3]); count > 0; count--) insert.branches.push(newBranch(random, job));
}

/** Each changes the job, and gives the sink that it touched, if any. */
const edits = {
  reorder(random: Random, job) {
    job.splice(
      0,
      job.length,
      ...random.shuffled(job).map((insert) => ({ ...insert, branches: random.shuffled(insert.branches) })),
    );
  },
  add: (random: Random, job) => addInsert(random, job, `added${random.token()}`),
  remove: (random: Random, job) => job.length > 1 && job.splice(random.between(0, job.length - 1), 1)[0].sink,
  addBranch(random: Random, job) {
    const insert = random.pick(job);
    insert.branches = [newBranch(random, job), ...insert.branches];
    return insert.sink;
  },
  changeFilter(random: Random, job) {
    const insert = random.pick(job);
    const index = random.between(0, insert.branches.length - 1);
    insert.branches = insert.branches.with(index, { ...insert.branches[index], filter: random.pick(filters) });
    return insert.sink;
  },
};

function scriptOf(job): string {
  const query = ({ table, filter, shape }) =>
    shape(`(SELECT id, who, kind, amount, note${table === 'events' ? ', ts' : ''} FROM ${table} WHERE ${filter})`);
  const typed = (branches) => `SELECT CAST(k AS STRING) AS k, n FROM (${branches.map(query).join(' UNION ALL ')})`;
  return views + job.map(({ sink, branches }) => into(sink, typed(branches))).join('');
}

test(`random edits from SEED=${firstSeed}`, async () => {
  let accepted = 0;
  for (let seed = firstSeed; seed < firstSeed + runs; seed++) {
    const random = new Random(seed);
    const job = [];
    for (let count = random.between(2, 4); count > 0; count--) addInsert(random, job, `sink${count}`);
    const [before, sinks] = [scriptOf(job), job.map(({ sink }) => sink)];
    const kinds = Array.from({ length: random.between(1, 3) }, () => random.pick(Object.keys(edits)));
    const touched = kinds.map((kind) => edits[kind](random, job));
    const after = (kinds.includes('remove') || random.chance(0.2) ? dropsState : '') + scriptOf(job);

    const { rows, refusal } = await edited(before, after, { by: random.pick(['savepoint', 'state']) });
    const context = `SEED=${seed} RUNS=1: ${kinds}\n${before.slice(views.length)}became\n${after.replace(views, '')}${refusal ?? ''}`;
    if (kinds.every((kind) => kind === 'reorder')) expect(refusal, context).toBeUndefined();
    if (refusal) continue;
    accepted++;
    const expected = await undisturbed(before);
    for (const sink of sinks.filter((name) => !touched.includes(name)))
      expect(rowsOf(rows, sink), `${sink} under ${context}`).toEqual(rowsOf(expected, sink));
  }
  // Refusing everything would pass the checks above.
  expect(accepted, `SEED=${firstSeed}`).toBeGreaterThanOrEqual(Math.floor(runs / 3));
  if (process.env.RUNS) console.log(`${accepted} of ${runs} edits were accepted`);
}, 3_600_000);
