import { expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

async function writeAndRead(columns, values, options = '') {
  const said = [];
  const services = { ...realServices(), print: (text) => said.push(text) };
  const rows = await runSql(
    `CREATE TABLE t (${columns}) WITH ('connector' = 'filesystem', 'path' = '${scratchFolder()}', 'format' = 'csv' ${options});
    INSERT INTO t VALUES ${values}; SELECT * FROM t`,
    { services, notice: (text) => said.push(text) },
  );
  return { rows, said };
}

test.each([
  ['the name of its column', 'word STRING', "('Word'), ('excel')"],
  ['the names of its columns', 'a STRING, b STRING, n INT', "('b', 'a', CAST(NULL AS INT)), ('x', 'y', 1)"],
  ['names below what looks like a title', 'a STRING, b STRING', "('Title', ''), ('a', 'b'), ('', '')"],
  ["Excel's first line", 'a STRING', "('sep=;'), ('x;y')"],
  ['what fits another delimiter', 'a STRING, n INT', "('ann;12', 50), ('bo;7', 25)"],
  ['a byte order mark', 'a STRING', "('\ufeffa'), ('')"],
  ['zero bytes', 'a STRING', "(U&'a\\0000b\\0000c\\0000d\\0000')"],
  [
    'the null literal',
    'a STRING, n INT',
    "('-1', -1), (CAST(NULL AS STRING), CAST(NULL AS INT))",
    ", 'csv.null-literal' = '-1'",
  ],
  ['an empty text', 'a STRING', "(''), (CAST(NULL AS STRING))", ", 'csv.null-literal' = ''"],
  ['a first row', 'a STRING, n INT', "('x', 1), ('y', 2)", ", 'csv.ignore-first-line' = 'true'"],
  ['fractions', 'd DECIMAL(6, 3), e DOUBLE', '(1.125, 2.5E10), (2.500, 1.5E0)', ", 'csv.decimal-separator' = ','"],
  ['a comment', 'a STRING', "('# not one')", ", 'csv.allow-comments' = 'true'"],
])('a CSV table reads back %s', async (_, columns, values, options = '') => {
  const expected = await runSql(`SELECT * FROM (VALUES ${values})`);
  expect(await writeAndRead(columns, values, options)).toEqual({ rows: expected, said: [] });
});

test.each([
  ['a ARRAY<STRING>', "(ARRAY['x;y'])", '', 'csv.array-element-delimiter'],
  ['a STRING', "(U&'x\\000ay')", ", 'csv.disable-quote-character' = 'true'", 'csv.disable-quote-character'],
])('a value that CSV cannot carry gets a warning (%#)', async (columns, values, options, option) => {
  expect((await writeAndRead(columns, values, options)).said).toEqual([expect.stringContaining(option)]);
});
