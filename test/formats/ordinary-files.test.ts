import { describe, expect, test } from 'vitest';
import { DATE, decimalType, INT, STRING, timestampLtzType } from '../../engine/types/data-type.ts';
import { decodeFile, openDecoder } from './decoding.ts';

const types = { id: INT, name: STRING, price: decimalType(8, 2) };
const rows = [
  [1, 'Zoë', 123_450],
  [2, 'a\nb', null],
];
const objects = [
  { id: 1, name: 'Zoë', price: 1234.5 },
  { id: 2, name: 'a\nb' },
];
const lines = objects.map((object) => JSON.stringify(object));
const csv = '1,Zoë,1234.5\n2,"a\nb",\n';
const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');

describe.each([
  ['json', 'one object a line', `${lines.join('\n')}\n`],
  ['json', 'a byte order mark, CRLF and blank lines', `\ufeff${lines.join('\r\n\r\n')}`],
  ['json', 'UTF-16', utf16(lines.join('\n'))],
  ['json', 'CR', lines.join('\r')],
  ['json', 'glued objects', lines.join('')],
  ['json', 'a pretty-printed array', JSON.stringify(objects, null, 2)],
  [
    'json',
    'other letter case, and numbers in quotes',
    '{"ID":"1","Name":"Zoë","PRICE":"1234.5"}{"Id":2,"name":"a\\nb"}',
  ],
  ['csv', 'plain lines', csv],
  ['csv', 'CR and no last line end', '1,Zoë,1234.5\r\r2,"a\nb",'],
  ['csv', 'UTF-16 with the high byte first', utf16(csv).swap16()],
  ['csv', 'a header in another order', ' Price ,ID,note,NAME\r\n1234.5,1,x,Zoë\r\n,2,y,"a\nb"\r\n'],
  ['csv', 'a title, semicolons and decimal commas', 'Stock;;\n;;\nid;name;price\n1;Zoë;1.234,50\n;;\n2;"a\nb";\n'],
  ['csv', "Excel's sep= line", `sep=|\n${csv.replaceAll(',', '|')}`],
  ['csv', 'tabs and thousands marks', '1\tZoë\t1,234.50\n2\t"a\nb"\t\n'],
])('%s with %s', (format, _, content) => {
  test.each([1, 7, 65_536])(
    "gives the clean file's rows, in pieces of %i bytes and from any position",
    async (pieceBytes) => {
      const whole = await decodeFile(format, types, content, { pieceBytes });
      expect(whole).toMatchObject({ rows, bad: [] });
      for (const { position, rowCount } of whole.stops) {
        const rest = await decodeFile(format, types, content, { from: JSON.parse(JSON.stringify(position)) });
        expect(rest).toMatchObject({ rows: rows.slice(rowCount), bad: [] });
      }
    },
  );
});

test('an option wins over a guess', async () => {
  const options = { 'field-delimiter': ',', 'ignore-first-line': 'false' };
  const { rows } = await decodeFile('csv', { a: STRING, b: STRING }, 'a,b\nx;y\n', { options });
  expect(rows).toEqual([
    ['a', 'b'],
    ['x;y', null],
  ]);
});

test.each([
  ['2026-03-01T00:15:00-03:30', '2026-03-01T03:45:00.000Z'],
  ['2026-03-01 00:15:00.1234567891Z', '2026-03-01T00:15:00.123Z'],
  ['2026-03-01T00:15+0100', '2026-02-28T23:15:00.000Z'],
  ['2026/03/01 09:15', '2026-03-01T00:15:00.000Z'],
  ['Mar 1, 2026 9:15 PM', '2026-03-01T12:15:00.000Z'],
  ['13/03/2026 09:00:00', '2026-03-13T00:00:00.000Z'],
])('%s is the instant %s, in Tokyo', async (text, instant) => {
  const { rows } = await decodeFile('json', { at: timestampLtzType(3) }, `{"at":"${text}"}`, {
    timeZone: 'Asia/Tokyo',
  });
  expect(rows).toEqual([[Date.parse(instant)]]);
});

test.each([
  ['json', '{"due":"2026-02-28"}\n', '{"due": "2026-02-30"}\n', 9],
  ['csv', '1,2026-02-28\n', '1,2026-02-30\n', 3],
])('%s names the place of one impossible date, and goes on', async (format, good, wrong, column) => {
  const { rows, bad } = await decodeFile(format, { id: INT, due: DATE }, good.repeat(40_000) + wrong + good);
  expect(rows).toHaveLength(40_001);
  expect(bad.map(({ bytes }) => Buffer.from(bytes).toString())).toEqual([wrong.trim()]);
  expect(bad[0].error.message).toBe("The column due is DATE, which cannot hold '2026-02-30'.");
  expect(bad[0].error.at).toMatchObject({ file: 'input', line: 40_001, column });
});

test('a whole number may have a point, but no fraction', async () => {
  const { rows, bad } = await decodeFile('csv', { id: INT }, '1.0\n-2.00\n3.5');
  expect(rows).toEqual([[1], [-2]]);
  expect(bad).toHaveLength(1);
});

test.each([
  [DATE, '03/04/2027', "2027-04-03 or 2027-03-04. Set 'csv.date-order'"],
  [decimalType(8, 3), '"1,234"', "1234 or 1.234. Set 'csv.decimal-separator'"],
])('an ambiguous value is refused with its readings (%#)', async (type, text, readings) => {
  const { bad } = await decodeFile('csv', { x: type }, text);
  expect(bad[0].error.hint).toContain(readings);
});

test.each([
  [DATE, { 'date-order': 'day-first' }, '03/04/2027', '2027-04-03'],
  [DATE, { 'date-order': 'month-first' }, '03.04.2027', '2027-03-04'],
  [DATE, { 'date-order': 'month-first' }, '3 April 2027', '2027-04-03'],
  [decimalType(8, 3), { 'decimal-separator': '.' }, '1,234', '1234'],
  [decimalType(8, 3), { 'decimal-separator': ',' }, '1,234', '1.234'],
  [decimalType(8, 3), { 'decimal-separator': ',' }, '1.234', '1234'],
])('an option settles an ambiguous value (%#)', async (type, options, text, plain) => {
  const { rows: expected } = await decodeFile('csv', { x: type }, plain);
  expect(expected).toHaveLength(1);
  expect((await decodeFile('csv', { x: type }, `"${text}"`, { options })).rows).toEqual(expected);
  expect((await decodeFile('json', { x: type }, `{"x":"${text}"}`, { options })).rows).toEqual(expected);
});

test.each([
  [DATE, { 'date-order': 'month-first' }, '13/04/2027'],
  [decimalType(8, 3), { 'decimal-separator': ',' }, '1.5'],
])('a value that contradicts an option is refused (%#)', async (type, options, text) => {
  expect((await decodeFile('csv', { x: type }, text, { options })).bad).toHaveLength(1);
});

test.each(['{"id":1,', '{"id":', '{"id":1,"name":"a', 'no JSON', '{"skipped":[1,]}', '{"skipped":"\\x"}'])(
  'the broken line %s takes no other with it',
  async (broken) => {
    const { rows, bad } = await decodeFile('json', { id: INT }, `{"id":1}\n${broken}\n{"id":3}\n{"id":4}`);
    expect(rows).toEqual([[1], [3], [4]]);
    expect(bad.map(({ error }) => error.at.line)).toEqual([2]);
  },
);

test('keys that match no column are reported', async () => {
  const { notices } = await decodeFile('json', types, '{"ident":1}');
  expect(notices).toEqual([expect.stringContaining('Its keys are: ident')]);
});

test('each row is traced to its message', async () => {
  const { decoder, bad } = await openDecoder('json', { id: INT });
  const messages = ['{"id":1}{"id":2}', '{"id":', '', '{\n"id": 3\n}'].map((text) => Buffer.from(text));
  const { batch, messageIndexes } = await decoder.decodeMessages(messages);
  expect([batch.rows, messageIndexes, bad[0].messageIndex]).toEqual([[[1], [2], [3]], [0, 0, 3], 1]);
});

test('nesting and record size have limits', async () => {
  const deep = await decodeFile('json', { id: INT }, `{"x":${'['.repeat(50_000)}${']'.repeat(50_000)}}`);
  expect(deep.bad[0].error.message).toContain('limit of 500 levels');
  await expect(decodeFile('raw', { line: STRING }, Buffer.alloc(33 * 2 ** 20, 'a'))).rejects.toThrow('limit of 32 MB');
});
