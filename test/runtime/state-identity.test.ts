// State goes to the operator that it belongs to, whatever the order of a job's statements.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { dataFolder, events, finalRowsUnder, inputs, jobText, takenAfter } from '../release/jobs.ts';
import { runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { dropsState, edited, into, planIn, rowsOf, undisturbed } from './edits.ts';

const counts = (where, hint = '') => `SELECT ${hint} who, COUNT(*) AS n FROM events WHERE ${where} GROUP BY who`;
const [debits, credits] = [counts("kind = 'debit'"), counts("kind = 'credit'")];
const both = (...queries) => into('both_kinds', queries.join(' UNION ALL '));
const ranked = (key, order, bound = '= 1') =>
  `SELECT * FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY ${key} ORDER BY ${order}) AS place FROM events) WHERE place ${bound}`;
const view = (query) => `CREATE VIEW v AS ${query};\n`;

async function expectUndisturbed(before, after, ...tables) {
  const [{ rows, refusal }, expected] = [await edited(before, after), await undisturbed(before)];
  expect(refusal).toBeUndefined();
  for (const table of tables) expect(rowsOf(rows, table)).toEqual(rowsOf(expected, table));
  return rows;
}

describe('look-alikes', () => {
  test('one that is added above another starts empty', async () => {
    const rows = await expectUndisturbed(
      into('debits', debits),
      into('credits', credits) + into('debits', debits),
      'debits',
    );
    expect(rowsOf(rows, 'credits')).toEqual(
      rowsOf(await undisturbed(into('credits', counts(`kind = 'credit' AND id >= ${takenAfter}`))), 'credits'),
    );
  });

  test('keep their state when branches swap, also where one is edited', async () => {
    await expectUndisturbed(both(debits, credits), both(credits, debits), 'both_kinds');
    await expectUndisturbed(both(debits, credits), both(counts("kind <> 'debit'"), debits), 'both_kinds');
  });

  test('that shared one operator both keep its state when their filters part', async () => {
    const before = into('a', counts('TRUE')) + into('b', counts('TRUE'));
    await expectUndisturbed(before, into('a', counts('id >= 0')) + into('b', counts('id > -5')), 'a', 'b');
  });

  test('in doubt are refused, even with leave to drop state, and the hint settles it', async () => {
    const [debitsToo, creditsToo] = ["kind <> 'credit'", "kind <> 'debit'"];
    const { refusal } = await edited(both(debits, credits), dropsState + both(counts(creditsToo), counts(debitsToo)));
    expect(refusal).toMatch(
      /not clear who owns.*for both_kinds; job\.sql, line 3.*Add \/\*\+ UID\('group-aggregate-\w+'\) \*\//s,
    );
    const [debitId, creditId] = [...refusal.matchAll(/with the id (\S+)/g)].map(([, id]) => `/*+ UID('${id}') */`);
    await expectUndisturbed(
      both(debits, credits),
      both(counts(creditsToo, creditId), counts(debitsToo, debitId)),
      'both_kinds',
    );
  });

  test('with uids of their own may change in every other way', async () => {
    const [d, c] = ["/*+ UID('d') */", "/*+ UID('c') */"];
    const before = both(counts("kind = 'debit'", d), counts("kind = 'credit'", c));
    await expectUndisturbed(before, both(counts("kind <> 'debit'", c), counts("kind <> 'credit'", d)), 'both_kinds');
  });

  test.each([
    [
      'filters that trade sinks',
      into('a', debits) + into('b', credits),
      into('a', credits) + into('b', debits),
      /not clear/,
    ],
    [
      'one that takes the place of another',
      into('a', debits),
      into('b', credits),
      /would lose.*for a;.*give it the uid/s,
    ],
    [
      'calls that differ only in FILTER and trade places',
      into('a', 'SELECT COUNT(*) FILTER (WHERE id < 9) AS x, COUNT(*) FILTER (WHERE id > 9) AS y FROM events'),
      into('a', 'SELECT COUNT(*) FILTER (WHERE id > 9) AS x, COUNT(*) FILTER (WHERE id < 9) AS y FROM events'),
      /would lose.*in their order/s,
    ],
    [
      'the sides of a self-join that trade places',
      into(
        'a',
        "SELECT x.id, y.id AS other FROM events x JOIN events y ON x.note = y.note WHERE x.kind = 'debit' AND y.kind = 'credit'",
      ),
      into(
        'a',
        "SELECT x.id, y.id AS other FROM events y JOIN events x ON x.note = y.note WHERE x.kind = 'debit' AND y.kind = 'credit'",
      ),
      /would lose.*JOIN/s,
    ],
  ])('%s are refused', async (_, before, after, message) => {
    expect((await edited(before, after)).refusal).toMatch(message);
  });

  test('a second reading of a table, added above the first, leaves it its position', async () => {
    const other = into('b', "SELECT id FROM events /*+ OPTIONS('json.ignore-parse-errors' = 'true') */");
    await expectUndisturbed(into('a', 'SELECT id FROM events'), other + into('a', 'SELECT id FROM events'), 'a');
  });
});

describe('a view with state', () => {
  const kindsIn = (script) =>
    planIn('.', script).nodes.flatMap(({ kind, spec, inputs }) =>
      kind === 'operator' && inputs[0].key ? spec.kind : [],
    );
  const readers = into('a', "SELECT who, id FROM v WHERE who = 'bo'") + into('b', 'SELECT note FROM v WHERE id > 3');

  test.each([
    [ranked('who', 'ts'), 'first-row'],
    [ranked('who', 'PROCTIME()'), 'first-row'],
    [ranked('who', 'amount', '<= 3'), 'top-n'],
    ['SELECT who, MAX(id) AS id, MIN(note) AS note FROM events WHERE RAND() < 2 GROUP BY who', 'group-aggregate'],
    ['SELECT a.who, a.id, b.note FROM events a JOIN events b ON a.who = b.who', 'join'],
  ])('is one operator for all its readers: %s', (query, kind) => {
    expect(kindsIn(view(query) + readers)).toEqual([kind]);
  });

  test.each([
    ['SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts) AS place FROM events', 'place = 1', 'first-row'],
    [
      'SELECT a.who, a.id, a.note, a.ts, b.ts AS other FROM events a JOIN events b ON a.who = b.who',
      "other BETWEEN ts AND ts + INTERVAL '1' MINUTE",
      'interval-join',
    ],
  ])('still takes the conditions that choose its operator: %s', (query, where, kind) => {
    const script =
      into('a', `SELECT id FROM v WHERE ${where} AND id > 3`) + into('b', `SELECT note FROM v WHERE ${where}`);
    expect(kindsIn(view(query) + script)).toEqual([kind]);
  });

  test.each(['ts', 'pt'])('shows a new reader no old duplicate, in the order of %s', async (order) => {
    const [a, b] = [into('a', 'SELECT note, id FROM v'), into('b', 'SELECT id, who FROM v')];
    const rows = await expectUndisturbed(view(ranked('note', order)) + a, view(ranked('note', order)) + b + a, 'a');
    const all = rowsOf(await undisturbed(view(ranked('note', order)) + b), 'b');
    expect(rowsOf(rows, 'b')).toEqual(all.filter((row) => JSON.parse(row).id >= (order === 'ts' ? 37 : takenAfter)));
  });

  test('gives a new reader the totals of all rows, also those that nobody read', async () => {
    const totals = view('SELECT who, COUNT(*) AS n, SUM(amount) AS total FROM events GROUP BY who');
    const [a, b] = [into('a', "SELECT n FROM v WHERE who = 'bo'"), into('b', 'SELECT who, total FROM v')];
    const rows = await expectUndisturbed(totals + a, totals + b + a, 'a');
    expect(rowsOf(rows, 'b')).toEqual(rowsOf(await undisturbed(totals + b), 'b'));
  });

  test('refuses a new aggregate over its updates, which would retract what it never added', async () => {
    const before = view(ranked('who', 'ts DESC')) + into('a', 'SELECT id FROM v');
    const { refusal } = await edited(before, before + into('b', 'SELECT SUM(amount) AS total FROM v'));
    expect(refusal).toMatch(
      /SUM\(amount\) \(for b; job\.sql, line 5\) starts empty, and would get retractions.*copy of the view/s,
    );
  });
});

describe("the release's state", () => {
  async function goOn(name, edit) {
    const cwd = scratchFolder({
      'in/1.json': events.slice(0, takenAfter).join(''),
      'in/2.json': events.slice(takenAfter).join(''),
    });
    cpSync(join(dataFolder, '1', name, 'stopped'), cwd, { recursive: true });
    writeFileSync(join(cwd, name), edit(jobText(name, inputs.files)));
    const { status, stderr } = await runFreshet(['run', name, '--state', 'state', '--savepoint', 'later'], { cwd });
    expect(status, stderr).toBe(0);
    const { stdout: sizes } = await runFreshet(['state', '--state', 'state'], { cwd });
    await runFreshet(['run', name, '--state', 'state'], { cwd });
    const expected = readFileSync(join(dataFolder, '1', name, 'rows.txt'), 'utf8').split('\n');
    const rows = await finalRowsUnder(join(cwd, 'out'));
    expect(rows.filter((row) => !/^(never added: )?added /.test(row))).toEqual(expected);
    return {
      replaced: rowsOf(rows, 'never added: added'),
      added: rowsOf(rows, 'added').map((row) => JSON.parse(row)),
      stderr,
      sizes,
    };
  }
  const reversed = (added) => (text) => {
    const [head, ...inserts] = text.split(/(?=CREATE TABLE \w+ WITH)/);
    return [head, into('added', added).replace('FOLDER/', ''), ...inserts.reverse()].join('');
  };

  test('follows its statements when they are reversed, and the copies of a deduplication become one', async () => {
    const { added, sizes, stderr } = await goOn('views.sql', reversed('SELECT id, kind FROM uniq'));
    expect(added.map(({ id }) => id)).toEqual([37, 38, 39]);
    expect(stderr).toMatch(/view uniq; views\.sql, line 4\) were stored without kind, and have NULL there/);
    expect(sizes.match(/view uniq/g)).toHaveLength(1);
  });

  test('keeps other copies apart, and gives a new reader the state of one', async () => {
    const { replaced, stderr } = await goOn('copies.sql', reversed('SELECT id FROM newest'));
    expect(stderr).toContain('the views go on with an operator for each');
    expect(replaced).toEqual(['{"id":35}', '{"id":37}', '{"id":38}']);
  });
});

describe('programs', () => {
  const program = (...branches) => `import { defineTable, StreamExecutionEnvironment } from 'freshet';
    const env = StreamExecutionEnvironment.getExecutionEnvironment();
    const events = env.fromSource(defineTable({ name: 'events', columns: { id: 'INT', kind: 'STRING' }, options: { connector: 'filesystem', path: 'in', format: 'json' } }));
    ${branches.join('\n')}
    await env.execute();`;
  const total = (kind, test = `=== '${kind}'`, uid = '') =>
    `events.filter((e) => e.kind ${test}).keyBy(() => 0).sum('id')${uid}.filter(({ id }) => id > 0).map(({ id }) => '${kind} ' + id).print();`;
  const sumOf = (kind) =>
    events.map((line) => JSON.parse(line)).reduce((sum, event) => sum + (event.kind === kind ? event.id : 0), 0);

  test('look-alike steps follow their functions, and else are refused until they have a uid', async () => {
    const cwd = scratchFolder({
      'job.ts': program(total('debit'), total('credit')),
      'in/1.json': events.slice(0, takenAfter).join(''),
    });
    await runFreshet(['run', 'job.ts', '--savepoint', 'saved'], { cwd });
    writeFileSync(join(cwd, 'in/2.json'), events.slice(takenAfter).join(''));
    const run = (...branches) => {
      writeFileSync(join(cwd, 'job.ts'), program(...branches));
      return runFreshet(['run', 'job.ts', '-D', 'execution.state-recovery.path=saved'], { cwd });
    };
    const totals = expect.arrayContaining([`debit ${sumOf('debit')}`, `credit ${sumOf('credit')}`]);
    expect((await run(total('credit'), total('debit'))).stdout.split('\n')).toEqual(totals);

    const { stderr } = await run(total('credit', "!== 'debit'"), total('debit', "!== 'credit'"));
    expect(stderr).toMatch(/job\.ts, line 4.*job\.ts, line 5.*Add \.uid\('sum-\w+'\)/s);
    const [debit, credit] = [...stderr.matchAll(/with the id (\S+)/g)].map(([, id]) => `.uid('${id}')`);
    const claimed = await run(total('credit', "!== 'debit'", credit), total('debit', "!== 'credit'", debit));
    expect(claimed.stdout.split('\n')).toEqual(totals);
  });
});

const first = (key, order, count = 1) =>
  `SELECT who FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY ${key} ORDER BY ${order}) AS place FROM events) WHERE place <= ${count}`;
const joinedOn = (key) => `SELECT a.who FROM events a JOIN events b ON a.${key} = b.${key}`;
const tumbled = (seconds) => `SELECT who FROM events GROUP BY who, TUMBLE(ts, INTERVAL '${seconds}' SECOND)`;

test.each([
  ['key', first('note', 'ts'), first('amount', 'ts')],
  ['time', first('note', 'ts'), first('amount', 'pt')],
  ['order', first('kind', 'amount, id', 3), first('kind', 'amount DESC, id', 3)],
  ['bound', first('kind', 'id', 2), first('kind', 'id', 9)],
  ["join's key", joinedOn('note'), joinedOn('kind')],
  ['window', tumbled(10), tumbled(50)],
])('reordered counts keep their state where the operators above them differ only in their %s', async (_, ...inputs) => {
  const branches = inputs.map((rows) => `SELECT who, COUNT(*) AS n FROM (${rows}) GROUP BY who`);
  const [before, after] = [branches, branches.toReversed()].map((each) => into('counts', each.join(' UNION ALL ')));
  const { rows, refusal } = await edited(before, after);
  expect([refusal, rows]).toEqual([undefined, await undisturbed(before)]);
});
