import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ConsoleSession } from '../../console/session/console-session.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { typeName } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import { runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

/** Runs a script in which PATH stands for a file of this content, or for a folder of these files. */
async function run(script, content) {
  const path = typeof content === 'string' ? join(scratchFolder({ in: content }), 'in') : scratchFolder(content);
  const said = [];
  const notice = (text) => said.push(text.replace(path, 'PATH'));
  const sql = await ConsoleSession.open({ warn: notice, options: { 'table.local-time-zone': 'UTC' } });
  let outcome;
  for (const statement of parseScript(script.replaceAll('PATH', path))) {
    outcome = await sql.execute(statement);
    if (outcome.kind === 'insert') await runJob(outcome.graph);
  }
  const rows = [];
  const show = (row) => outcome.fields.map(({ type }, i) => displayValue(row[i], type, 'UTC') ?? 'NULL').join('|');
  const { counters } = await runJob(outcome.graph, { notice, onResult: (batch) => rows.push(...batch.rows.map(show)) });
  return {
    rows,
    said,
    counters,
    columns: outcome.fields.map(({ name, type }) => `${name} ${typeName(type)}`).join(', '),
  };
}

const select = (columns, format, more = '') =>
  `CREATE TABLE t (${columns}) WITH ('connector' = 'filesystem', 'path' = 'PATH', 'format' = '${format}' ${more}); SELECT * FROM t`;
const infer = (content) => run("SELECT * FROM 'PATH'", content);
const saying = (text) => expect.stringContaining(text);

describe('what does not stop a job is counted, and the first of it is placed', () => {
  test.each([
    ['DECIMAL(4, 2)', '1.500', '1.005', "'1.005' is read as 1.01"],
    ['DECIMAL(4, 2)', '1', '100', "'100' is read as NULL"],
    ['BOOLEAN', 'true', '1', "'1' is read as FALSE"],
    ['DOUBLE', '1e30', '1e999', "'1e999' is read as Infinity"],
    ['TIME(0)', '"10:00:00"', '"10:00:00.5"', 'is read as 10:00:00'],
    [
      'TIMESTAMP(3)',
      '"2026-01-01 00:00:00.123000"',
      '"2026-01-01 00:00:00.123456"',
      "00.123456' is read as 2026-01-01 00:00:00.123",
    ],
  ])('a value that %s changes (%#)', async (type, good, unfit, message) => {
    const values = [good, unfit, good, unfit];
    for (const [format, columns, line] of [
      ['csv', `x ${type}`, (x) => x],
      ['json', `x ${type}`, (x) => `{"x":${x}}`],
      // The last key sends the record to the general parser, after the fast one has read the value.
      ['json', `x ARRAY<${type}>, s ARRAY<ROW<n INT>>`, (x) => `{"x":[${x}],"s":[{"n":1,"N":2}]}`],
    ]) {
      const { counters, said } = await run(select(columns, format), values.map(line).join('\n'));
      expect([counters.unfit, said]).toEqual([2, [expect.stringMatching(/^PATH, line 2: The column x/)]]);
      expect(said[0]).toContain(message);
    }
  });

  test('a fraction in an integer, which is a bad record under the option strict', async () => {
    const content = '{"n":2.0}\n{"n":2.5}';
    expect(await run(select('n INT', 'json'), content)).toMatchObject({ rows: ['2', '2'], counters: { unfit: 1 } });
    await expect(run(select('n INT', 'json', ", 'json.strict' = 'true'"), content)).rejects.toThrow(
      "cannot hold '2.5'",
    );
  });

  test('raw text that is not UTF-8', async () => {
    const { rows, said } = await run(select('s STRING', 'raw'), { a: Buffer.from('ok\ncaf\xe9', 'latin1') });
    expect([rows, said]).toEqual([['ok', 'caf\ufffd'], [expect.stringMatching(/line 2: .*not UTF-8.*'raw.charset'/)]]);
  });

  test('a record that is shorter than its header', async () => {
    const { counters, said } = await run(select('a INT, b INT', 'csv'), 'a,b,c\n1,2,3\n4,5\n\n6');
    expect([counters.short, said.at(-1)]).toEqual([2, saying('PATH, line 3: The record has 2 fields, where 3 are')]);
  });

  test('`freshet sql` prints the counts of a query and of an INSERT, and takes a charset', async () => {
    const cwd = scratchFolder({
      'in.csv': '1,1.005\nx,2\n3\n4,4,4\n',
      'old.csv': Buffer.from('n,w\n1,\xe9\n', 'latin1'),
    });
    const script = `${select('a INT, b DECIMAL(4, 2)', 'csv', ", 'csv.ignore-parse-errors' = 'true'").replace('PATH', 'in.csv')};
      CREATE TABLE u WITH ('connector' = 'blackhole') AS SELECT * FROM t; SELECT w || 'ü' FROM 'old.csv';`;
    writeFileSync(join(cwd, 'job.sql'), script, 'latin1');
    const { stdout, stderr } = await runFreshet(['sql', '-f', 'job.sql', '--charset', 'windows-1252'], { cwd });
    const counts = '2 ignored as unreadable, 1 short record filled with NULL, 1 value changed to fit';
    expect(stderr.split(counts)).toHaveLength(3);
    expect(stderr).toContain("in.csv, line 2: The column a is INT, which cannot hold 'x'. It is read as NULL.");
    expect(stdout).toContain('éü');
  });
});

describe("FROM 'path'", () => {
  test.each([
    ['n;x\na;1.500\nb;2,5\n', 'n STRING, x DOUBLE', 'a|1500.0'],
    ['n,x\na,"1,234,567"\nb,"1,500"\n', 'n STRING, x BIGINT', 'a|1234567'],
    ['x\n120,50\n9,99\n', 'x DOUBLE', '120.5'],
    ['ann;12,50\nbo;7,25\n', 'f0 STRING, f1 DOUBLE', 'ann|12.5'],
    [
      'd,t\n02.03.2026,3/4/2026 1:00 PM\n13.03.2026,3/14/2026 2:00 AM\n',
      'd DATE, t TIMESTAMP(3)',
      '2026-03-02|2026-03-04 13:00:00.000',
    ],
    ['{"d":"Mar 13, 2026","n":"12"}', 'd DATE, n STRING', '2026-03-13|12'],
    [
      'ip,tel,d\n192.168.100.200,612 345 678,2026-02-30\n',
      'ip STRING, tel STRING, d STRING',
      '192.168.100.200|612 345 678|2026-02-30',
    ],
    ['{"n":9007199254740993}{"n":0.5}', 'n DECIMAL(38, 1)', '9007199254740993.0'],
    ['n,n\n1,2\n', 'n BIGINT, n_1 BIGINT', '1|2'],
    ['Sales\n\nsep,n\npen,1\n', 'sep STRING, n BIGINT', 'pen|1'],
    ['ann,Leeds\nbo,York\ncy,Leeds\n', 'f0 STRING, f1 STRING', 'ann|Leeds'],
  ])('finds the types of %j', async (content, columns, first) => {
    const found = await infer(content);
    expect([found.columns, found.rows[0]]).toEqual([columns, first]);
  });

  test.each([
    ['ann,Leeds\nbo,York\n', 'taken for a header'],
    ['country,2024\nPeru,5\n', 'If it is a header'],
    ['n,d\n1,03/04/2026\n', "'03/04/2026' has two readings"],
    ['n,x\n1,"1,234"\n', "'1,234' has two readings"],
    ['n;x\n1;1,5\n2;2.5\n', 'spelt in two ways'],
    ['n,x\n1,5\n2,7\n3,n/a\n', "it holds 'n/a'"],
  ])('says what it made of %j', async (content, words) => {
    expect((await infer(content)).said).toContainEqual(saying(words));
  });

  test("leaves out a spreadsheet's empty column and rows", async () => {
    expect((await infer('a;b;\r\nx;1;\r\n;;\r\n')).rows).toEqual(['x|1']);
  });

  test("widens its types and gathers its columns over a folder's files", async () => {
    const json = await infer({ '1.json': '{"p":10,"ok":true}', '2.json': '{"p":9.99,"ok":"maybe","more":[1]}' });
    expect(json.rows).toEqual(['10.0|true|NULL', '9.99|maybe|[1]']);
    const csv = await infer({ '1.csv': 'id,p\n1,10\n', '2.csv': 'P;ID;n\n9,5;007;2\n' });
    expect(csv.rows).toEqual(['1|10.0|NULL', '007|9.5|2']);
  });

  const late = (head, line, last) => `${head}${`${line}${' '.repeat(500)}\n`.repeat(2700)}${last}\n`;
  test.each([
    ['', '{"x":10}', '{"x":9.99}'],
    ['', '{"x":[{"y":1}]}', '{"x":[{"y":1.5}]}'],
    ['', '{"x":true}', '{"x":"maybe"}'],
    ['', '{"x":0.5}', '{"x":9007199254740993}'],
    ['', '{"x":"2026-01-01T00:00:00Z"}', '{"x":"2026-01-01T00:00:00.000001Z"}'],
    ['x;n\n', '10;1', '9.999;1'],
    ['x,n\n', '10,1', '007,1'],
  ])('fails on a value past its sample that it would change (%#)', async (head, line, last) => {
    await expect(infer(late(head, line, last))).rejects.toThrow(/The column x.* cannot hold/);
  });

  test('reports a key that first comes past its sample', async () => {
    const { said } = await infer(
      late('', '{"x":{"a":1},"l":[{"a":1}]}', '{"x":{"b":1}}{"l":[{"c":1}]}{"y":1,"x":null}'),
    );
    expect(said.map((text) => text.split(' ')[3])).toEqual(['x.b', 'l.c', 'y']);
  });

  test('takes no header from a file that a sink wrote', async () => {
    const written = `CREATE TABLE t WITH ('connector' = 'filesystem', 'path' = 'PATH', 'format' = 'csv')
      AS SELECT * FROM (VALUES ('ann', 'Leeds'), ('bo', 'York'));`;
    expect(await run(`${written} SELECT * FROM 'PATH'`, {})).toMatchObject({
      rows: ['ann|Leeds', 'bo|York'],
      said: [],
    });
  });
});
