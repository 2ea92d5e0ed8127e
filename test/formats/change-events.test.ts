import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as T from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { decodeFile, rowType } from './decoding.ts';
import { TIME } from './random-tables.ts';
import { startRegistries } from './registries.ts';

const said = (text) => expect.stringContaining(text);
const lines = (events) => events.map((event) => JSON.stringify(event)).join('\n');

/** A column's values as the client shows them, then the errors, and then the notices. */
async function shown(format, type, events, options = {}) {
  const { rows, bad, notices } = await decodeFile(format, { v: type }, lines(events), { options });
  const errors = bad.map(({ error }) => `${error.message} ${error.hint}`);
  return [...rows.map(([value]) => displayValue(value, type, 'UTC')), ...errors, ...notices];
}

describe("Debezium's encodings", () => {
  const decimal = (scale) => ({ name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale } });
  const time = (name) => ({ name: `io.debezium.time.${name}` });
  const price = T.decimalType(6, 2);
  const micros = 1_773_396_000_123_456;

  test.each([
    [decimal('1'), price, ['+C0=', 'f///'], ['-200.30', said('cannot hold 838860.7')]],
    [decimal('3'), T.decimalType(9, 3), ['1234'], ['-2658.824']],
    [decimal('3'), price, ['BOc='], ['1.26', said('rounded')]],
    [decimal('0'), T.BIGINT, ['AP8='], ['255']],
    [decimal('2'), T.DOUBLE, ['B88='], ['19.99']],
    [{ type: 'string' }, price, ['19.99'], ['19.99']],
    [{ name: 'io.debezium.data.VariableScaleDecimal' }, price, [{ scale: 1, value: 'Dw==' }], ['1.50']],
    [time('Date'), T.DATE, [-1], ['1969-12-31']],
    [time('MicroTime'), TIME, [30_000_000], ['00:00:30.0']],
    [time('Time'), TIME, [30_000_000], ['08:20:00.0']],
    [time('ZonedTime'), TIME, ['08:20:00.5Z'], ['08:20:00.5']],
    [time('Timestamp'), T.timestampType(6), [1000], ['1970-01-01 00:00:01.000000']],
    [time('MicroTimestamp'), T.timestampLtzType(3), [micros], ['2026-03-13 10:00:00.123', said('finer parts')]],
    [time('MicroTimestamp'), T.BIGINT, [micros], [String(micros)]],
    [time('MicroTimestamp'), T.DATE, [micros], [said('Declare it as TIMESTAMP')]],
    [time('ZonedTimestamp'), T.timestampLtzType(3), ['2026-03-13T12:00:00+02:00'], ['2026-03-13 10:00:00.000']],
    [
      { items: { fields: [{ field: 'P', ...decimal('2') }] } },
      arrayType(rowType({ p: price })),
      [[{ P: 'B88=' }]],
      ['[(19.99)]', said('letter case')],
    ],
    [{ values: time('Date') }, mapType(T.STRING, T.DATE), [{ a: 1 }], ['{a=1970-01-02}']],
  ])('are read by their schema %j (%#)', async (field, type, values, expected) => {
    const schema = { fields: [{ field: 'after', fields: [{ field: 'v', ...field }] }] };
    const events = values.map((v) => ({ schema, payload: { after: { v }, op: 'c' } }));
    expect(await shown('debezium-json', type, events, { 'schema-include': 'true' })).toEqual(expected);
  });

  test.each([
    [T.DATE, [20_525, 20_260_313], ['2026-03-13', said('too large for a count of days')]],
    [price, ['B88=', 'AA=='], ['19.99', '0.00', said('read with its scale of 2')]],
    [price, ['1234', 'NULL'], ['1234.00', said('decimal.handling.mode')]],
    [T.DOUBLE, ['B88='], [said('decimal.handling.mode')]],
    [
      T.timestampType(3),
      [0, 253_402_214_400_000, micros],
      ['1970-01-01 00:00:00.000', '9999-12-31 00:00:00.000', said('out of range'), said('as milliseconds')],
    ],
    [
      T.timestampType(3),
      [1_773_396_000_000_000, 1e14],
      ['2026-03-13 10:00:00.000', '1973-03-03 09:46:40.000', said('as microseconds')],
    ],
    [T.timestampType(6), [micros], ['2026-03-13 10:00:00.123456', said('as microseconds')]],
    [T.timestampType(6), [1_773_396_000_123], [said('does not say which unit')]],
    [{ ...TIME, precision: 0 }, [36e9, 36e6], ['10:00:00', '00:00:36', said('as microseconds')]],
    [{ ...TIME, precision: 0 }, [36e6], [said('does not say which unit')]],
    [TIME, [36e6], ['10:00:00.0', said('as milliseconds')]],
  ])('are read by the column, or refused, with no schema (%#)', async (type, values, expected) => {
    const events = values.map((v) => ({ after: { v }, op: 'r' }));
    expect(await shown('debezium-json', type, events)).toEqual(expected);
  });

  test('a unit that was decided holds after a restart', async () => {
    const [types, file] = [
      { v: T.timestampType(3) },
      `${lines([1.7e15, 1e14].map((v) => ({ after: { v }, op: 'c' })))}\n`,
    ];
    const { stops } = await decodeFile('debezium-json', types, file, { pieceBytes: 10 });
    const from = stops.find(({ rowCount }) => rowCount === 1).position;
    expect((await decodeFile('debezium-json', types, file, { from })).rows).toEqual([[1e11]]);
  });

  test('a value that does not fit is NULL under ignore-parse-errors', async () => {
    const events = [{ after: { v: 1e9 }, op: 'c' }];
    expect(await shown('debezium-json', T.DATE, events, { 'ignore-parse-errors': 'true' })).toEqual([null]);
  });
});

test.each([
  ['debezium-json', (v) => ({ after: { v }, op: 'c' })],
  ['canal-json', (v) => ({ data: [{ v: String(v) }], type: 'INSERT' })],
  ['maxwell-json', (v) => ({ data: { v }, type: 'insert' })],
])("MySQL's BOOLEAN is 1 or 0 in %s", async (format, eventOf) => {
  const events = [1, 0, true, 2].map(eventOf);
  expect(await shown(format, T.BOOLEAN, events)).toEqual(['TRUE', 'FALSE', 'TRUE', said('cannot hold 2')]);
});

describe('events without the whole old row', () => {
  const inserts = [1, 2].map((id) => ({ after: { id, line: 1, n: 5 * id }, op: 'c' }));

  async function run(key, events, query = 'SUM(n)', more = '') {
    const path = join(scratchFolder(), 'events.json');
    writeFileSync(path, lines([...inserts, ...events]));
    const notices = [];
    const rows = await runSql(
      `CREATE TABLE t (id INT, line INT, n INT ${key && `, PRIMARY KEY (${key}) NOT ENFORCED`})
       WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'debezium-json' ${more}); SELECT ${query} FROM t`,
      { notice: (text) => notices.push(text) },
    );
    return [rows.at(-1)[0], ...notices];
  }

  test.each([
    ['id', { id: 2, line: null, n: null }],
    ['id, line', { id: 2, line: 1, n: 0 }],
    ['', { id: 2 }],
    ['', { id: 2, line: 1, n: null }],
  ])('get a notice (key: %s, row: %j)', async (key, before) => {
    expect((await run(key, [{ before, op: 'd' }])).slice(1)).toEqual([
      expect.stringMatching(/no value for n\..*REPLICA IDENTITY FULL/),
    ]);
  });

  test('get none if the row is whole, or if only its key is read', async () => {
    expect(await run('id', [{ before: inserts[1].after, op: 'd' }])).toEqual(['5']);
    expect(await run('id', [{ before: { id: 2 }, op: 'd' }], 'MAX(id)')).toEqual(['1']);
  });

  test('give the right result when changes are applied by key', async () => {
    const events = [
      { before: { id: 2 }, op: 'd' },
      { before: null, after: { id: 1, n: 7 }, op: 'u' },
    ];
    const upsert = ", 'debezium-json.changelog-mode' = 'upsert'";
    expect(await run('id', events, 'SUM(n)', upsert)).toEqual(['7']);
    expect(await run('id', events, 'COUNT(*)', upsert)).toEqual(['1']);
    const filtered = await run('id', events, 'SUM(n) FROM (SELECT n FROM t WHERE n > 6) --', upsert);
    expect(filtered).toEqual(['7']);
    await expect(run('id', events)).rejects.toMatchObject({ hint: said("'debezium-json.changelog-mode' = 'upsert'") });
  });

  test('get the notice in Avro too', async () => {
    const { write, read } = await startRegistries();
    const types = { id: T.INT, name: T.STRING };
    const messages = await write(
      'debezium-avro-confluent',
      types,
      [
        [1, 'a'],
        [1, 'a'],
        [1, ''],
      ],
      {},
      [0, 3, 3],
    );
    expect((await read('debezium-avro-confluent', types, messages.slice(0, 2))).notices).toEqual([]);
    expect((await read('debezium-avro-confluent', types, messages)).notices).toEqual([said('no value for name')]);
  });
});
