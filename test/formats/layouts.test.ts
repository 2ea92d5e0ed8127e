import { describe, expect, test } from 'vitest';
import { DATE, DOUBLE, decimalType, INT, STRING, timestampType } from '../../engine/types/data-type.ts';
import { arrayType } from '../../engine/types/kinds.ts';
import { decodeFile, openDecoder, rowType } from './decoding.ts';

const money = decimalType(12, 2);
const day = (text) => Date.parse(text) / 86_400_000;
const hintsOf = ({ bad }) => bad.map(({ error }) => `${error.at.line}: ${error.hint}`);
const saying = (text) => expect.stringContaining(text);

describe('the delimiter', () => {
  const two = { a: STRING, b: STRING };
  test.each([
    ['decimal commas', { a: STRING, b: money }, 'ann;12,50\nbo;7,25\n', ['ann', 1250]],
    ['commas in names', two, 'Lee, Ann\tLeeds\nFox, Bo\tYork\n', ['Lee, Ann', 'Leeds']],
    ['the types', { a: STRING, b: INT }, 'a,b|1\nc,d|2\n', ['a,b', 1]],
    ['a short record', { a: INT, b: STRING, c: INT }, '1;a;2\n2;b\n3;c;4\n', [1, 'a', 2]],
    ['a delimiter at the end', two, 'x|y|\nc|d|\n', ['x', 'y']],
    ['a rival that loses', two, 'a;b,c\nd;e,f\n', ['a;b', 'c']],
  ])('is found, and said, despite %s', async (_, types, text, first) => {
    const { rows, bad, notices } = await decodeFile('csv', types, text);
    expect([rows[0], bad, notices[0]]).toEqual([first, [], saying("'csv.field-delimiter'")]);
  });

  test('and the header are found below comments', async () => {
    const text = `${'# it\'s "here", at last\n'.repeat(12)}\nb\ta\n1\t2\n# more\r3\t4`;
    const { rows } = await decodeFile('csv', two, text, { options: { 'allow-comments': 'true' } });
    expect(rows.join(' ')).toBe('2,1 4,3');
  });

  test('is not given up for records that are too long', async () => {
    const { bad } = await decodeFile('csv', two, 'x\ty\tz\n');
    expect(bad[0].error.message).toBe('The record has 3 fields, where 2 are expected.');
  });

  test.each([
    [{ a: DOUBLE, b: arrayType(INT) }, '1,2;3\n', [1, [2, 3]]],
    [{ a: INT, b: STRING }, '5,10|20\n', [5, '10|20']],
  ])('stays the comma, with no word, where the types explain the other (%#)', async (types, text, row) => {
    expect(await decodeFile('csv', types, text)).toMatchObject({ rows: [row], notices: [] });
  });

  test('with a space after it gets the option that drops that', async () => {
    const { rows, notices } = await decodeFile('csv', two, 'x, y\n');
    expect([rows, notices]).toEqual([[['x', ' y']], [saying('csv.trim-spaces')]]);
  });

  test('holds for every record', async () => {
    const read = await decodeFile('csv', two, `${'a,b\n'.repeat(20)}c;d\n`);
    expect(hintsOf(read)).toEqual([expect.stringMatching(/^21: .*'csv.field-delimiter'/)]);
  });
});

describe('a header', () => {
  const types = { name: STRING, type: STRING, n: INT };

  test('is not a row that spells some names and has a number', async () => {
    expect((await decodeFile('csv', types, 'name,type,5\n')).rows).toEqual([['name', 'type', 5]]);
  });

  test('may name few columns, if it names nothing else', async () => {
    const { rows } = await decodeFile('csv', { ...types, d: INT, e: INT }, 'n,name\n1,a\n');
    expect(rows).toEqual([['a', null, 1, null, null]]);
  });

  test.each(['# name,type,n\n', '# a note\nname,type,n\n'])(
    'that is skipped may be a comment, or below one',
    async (top) => {
      const options = { 'allow-comments': 'true', 'ignore-first-line': 'true' };
      expect((await decodeFile('csv', types, `${top}a,b,1\n`, { options })).rows).toEqual([['a', 'b', 1]]);
    },
  );

  test('with other names gets the option that skips it', async () => {
    expect(hintsOf(await decodeFile('csv', types, 'Wer,Art,Zahl\na,b,1\n'))).toEqual([saying('csv.ignore-first-line')]);
  });
});

// The rows are Flink 2.3's, which also refuses the records that are bad here.
test.each([
  [
    'trim-spaces',
    'true',
    ' a , 1 ,  "q"  \n" b ",2,\n',
    [
      ['a', 1, 'q'],
      [' b ', 2, ''],
    ],
    0,
  ],
  [
    'empty-string-as-null',
    'true',
    ',3,""\n ,,x\n',
    [
      [null, 3, null],
      [' ', null, 'x'],
    ],
    0,
  ],
  ['ignore-trailing-unmappable', 'true', 'p,1,x,extra,more\n', [['p', 1, 'x']], 0],
  ['allow-trailing-comma', 'false', 'p,1,x,\nq,2,y\n', [['q', 2, 'y']], 1],
  ['fail-on-missing-columns', 'true', 'p,1\nq,2,y\n', [['q', 2, 'y']], 1],
])("Flink's option %s = %s", async (option, value, text, expected, badCount) => {
  const { rows, bad } = await decodeFile('csv', { k: STRING, n: INT, s: STRING }, text, {
    options: { [option]: value },
  });
  expect([rows, bad.length]).toEqual([expected, badCount]);
});

/** The same values as a column of CSV, and as strings in JSON, where they are inside an array of rows. */
async function readColumn(format, type, texts, settings = {}) {
  if (format === 'csv') return decodeFile('csv', { x: type }, texts.map((text) => `"${text}"\n`).join(''), settings);
  const content = texts.map((x) => `${JSON.stringify({ all: [{ x }] })}\n`).join('');
  return decodeFile('json', { all: arrayType(rowType({ x: type })) }, content, settings);
}

describe.each(['csv', 'json'])('a column of %s', (format) => {
  test.each([
    [money, ['12,50', '1.500', '2.500,75', '7'], [1250, 150_000, 250_075, 700]],
    [DOUBLE, ['1.500', '3', '2,5', '1,5E+3'], [1500, 3, 2.5, 1500]],
    [DOUBLE, ['1,500', '2.5'], [1500, 2.5]],
    [DOUBLE, ['1.500', '2.250'], [1.5, 2.25]],
    [INT, ['1.000', '1.234.567'], [1000, 1_234_567]],
    [INT, ['1.000', '2.0'], [1, 2]],
    [DATE, ['03/04/2026', '13/04/2026', '2026-01-02'], ['2026-04-03', '2026-04-13', '2026-01-02'].map(day)],
    [timestampType(3), ['04/13/2026 1:00 PM', '04/03/2026 00:00'], ['2026-04-13T13:00Z', '2026-04-03'].map(Date.parse)],
  ])('is read in the one way that its values show (%#)', async (type, texts, values) => {
    const { rows, bad } = await readColumn(format, type, texts);
    expect([rows.flat(3), bad]).toEqual([values, []]);
  });

  test.each([
    [money, ['12.50', '12,50'], 'decimal-separator'],
    [DOUBLE, ['12,5', '12.5'], 'decimal-separator'],
    [INT, ['10', '1.500'], 'decimal-separator'],
    [DATE, ['13/03/2026', '03/14/2026'], 'date-order'],
    [timestampType(3), ['03-14-2026 10:00', '13-03-2026 10:00'], 'date-order'],
  ])('refuses a value that breaks that way, or leaves it open (%#)', async (type, texts, option) => {
    const hints = hintsOf(await readColumn(format, type, texts));
    expect(hints).toEqual([expect.stringMatching(new RegExp(`^2: .*'${format}.${option}'`))]);
  });

  test('keeps its way across a restart, and says it once', async () => {
    const texts = ['2,5', ...Array(30).fill('1.500')];
    const { stops, notices } = await readColumn(format, DOUBLE, texts, { pieceBytes: 50 });
    const { rows } = await readColumn(format, DOUBLE, texts, { from: JSON.parse(JSON.stringify(stops[1].position)) });
    expect(new Set(rows.flat(3))).toEqual(new Set([1500]));
    expect(notices).toEqual([saying(`decimal comma. '${format}.decimal-separator'`)]);
  });

  test('fails where a value far on shows that the earlier ones were misread', async () => {
    const read = await readColumn(format, DOUBLE, [...Array(10_000).fill('1.500'), '2,5']);
    expect(hintsOf(read)).toEqual([saying("10001: The column's earlier values were read with a decimal point")]);
  });
});

test('each column has its own way, and between semicolons a doubt is said', async () => {
  const types = { a: DOUBLE, b: DOUBLE, c: DOUBLE, d: INT };
  const { rows, notices } = await decodeFile('csv', types, '1.500;1.500;1.500;1.500\n2,5;2.5;2;2\n');
  expect(rows[0]).toEqual([1500, 1.5, 1.5, 1500]);
  expect(notices.filter((notice) => notice.includes('decimal-separator')).map((notice) => notice[11])).toEqual([
    'a',
    'c',
    'd',
  ]);
});

test("a stream's record is never read by what earlier ones showed", async () => {
  const { decoder, bad } = await openDecoder('csv', { x: DOUBLE });
  const { batch } = await decoder.decodeMessages(['1.500', '"2,5"', '1.500', '2.5'].map((text) => Buffer.from(text)));
  expect([batch.rows.flat(), bad.map(({ messageIndex }) => messageIndex)]).toEqual([[1.5, 2.5, 2.5], [2]]);
});

describe('JSON keys that differ in letter case', () => {
  const [both, upper] = ['{"t":1,"T":2}\n', '{"T":3}\n'];
  const read = async (text, options = {}) => (await decodeFile('json', { t: INT }, text, { options })).rows.flat();

  test('are two keys if any record has both', async () => {
    expect([await read(both + upper), await read(upper + both)]).toEqual([
      [1, null],
      [null, 1],
    ]);
    const nested = `{"d":[${upper}]}{"d":[${both}]}`;
    const { rows } = await decodeFile('json', { d: arrayType(rowType({ t: INT })) }, nested);
    expect(rows.flat(3)).toEqual([null, 1]);
  });

  test('are two keys in a stream too', async () => {
    const { decoder } = await openDecoder('json', { t: INT });
    await decoder.decodeMessages([Buffer.from(both)]);
    expect((await decoder.decodeMessages([Buffer.from(upper)])).batch.rows).toEqual([[null]]);
  });

  test('follow the option', async () => {
    expect(await read(both + upper, { 'ignore-key-case': 'true' })).toEqual([1, 3]);
    expect(await read(upper, { 'ignore-key-case': 'false' })).toEqual([null]);
  });

  test('fail where a record far on has both', async () => {
    const hints = hintsOf(await decodeFile('json', { t: INT }, upper.repeat(10_000) + both));
    expect(hints).toEqual([saying("10001: Set 'json.ignore-key-case'")]);
  });
});
