import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { formatIo } from '../../engine/connectors/shared/format-io.ts';
import { formatOf } from '../../engine/formats/registry.ts';
import { Options } from '../../engine/support/options.ts';
import { BIGINT, INT, STRING } from '../../engine/types/data-type.ts';
import { arrayType, mapType } from '../../engine/types/kinds.ts';
import { pathsUnder, scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';

describe('protobuf', () => {
  const named = (types: object) => Object.entries(types).map(([name, type]) => ({ name, type }));
  const row = (types: object) => ({ kind: 'ROW', fields: named(types), nullable: true });
  const order = {
    order_id: BIGINT,
    state: STRING,
    lines: arrayType(row({ sku: STRING })),
    notes: mapType(BIGINT, STRING),
    rank: INT,
    placed: row({ seconds: BIGINT, nanos: INT }),
  };

  async function open(types: object, more = {}) {
    const options = {
      'message-class-name': 'com.example.OrderProto$Order',
      'schema-file': 'test/formats/data/order.proto',
      ...more,
    };
    const format = formatOf('protobuf', new Options({ options }), named(types));
    const bad: string[] = [];
    const listener = { bad: ({ error }) => bad.push(error.message) };
    const request = {
      timeZone: 'UTC',
      io: formatIo(realServices()),
      listener,
      columns: named(types).map((_, i) => [i]),
    };
    const [decoder, encoder] = [await format.decoder(request), await format.encoder(request)];
    return { bad, encoder, decode: async (...messages) => (await decoder.decodeMessages(messages)).batch.rows };
  }

  test('writes the wire format, and reads back what it wrote', async () => {
    const { encoder, decode } = await open(order);
    const rows = [
      [150, 'PAID', null, null, null, null],
      [-(2n ** 63n), 'OPEN', [['é']], new Map([[9007199254740993n, 'x']]), 0, [1, 2]],
    ];
    const messages = await encoder.encodeMessages({ rows, kinds: null });
    expect(Buffer.from(messages[0]).toString('hex')).toBe('0896011001');
    expect(await decode(...messages)).toEqual(rows);
  });

  test('an absent field is NULL only where absence can be told', async () => {
    expect(await (await open(order)).decode(new Uint8Array())).toEqual([[0, 'OPEN', null, null, null, null]]);
    const withDefaults = await open(order, { 'read-default-values': 'true' });
    expect(await withDefaults.decode(new Uint8Array())).toEqual([[0, 'OPEN', [], new Map(), 0, [0, 0]]]);
  });

  test('damage is a bad record, and a column that does not fit is refused', async () => {
    const { decode, bad } = await open({ order_id: BIGINT });
    expect(await decode(Uint8Array.of(0x1a, 9), Uint8Array.of(8, 1))).toEqual([[1]]);
    expect(bad).toEqual([expect.stringContaining('is not the message Order')]);
    await expect(open({ order_id: INT })).rejects.toThrow('The column order_id is INT, but its field is int64');
    await expect(open({ orderid: BIGINT })).rejects.toThrow('has no field orderid');
  });
});

describe('parquet', () => {
  const table = (columns: string, path: string, more = '') =>
    `CREATE TABLE t (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'parquet' ${more});`;
  const rows = (script: string) => new SqlRunner().rows(script);

  test('columns are found by name, widened, or NULL', async () => {
    const path = scratchFolder();
    await new SqlRunner().run(`${table('id INT NOT NULL, price DECIMAL(4, 2), ok BOOLEAN, m MAP<STRING, ARRAY<TINYINT>>', path)}
      INSERT INTO t SELECT 300, -1.25, TRUE, MAP['a', ARRAY[CAST(1 AS TINYINT)]]`);
    const wider = table('m MAP<STRING, ARRAY<INT>>, absent DATE, price DECIMAL(9, 3), ID BIGINT, ok BOOLEAN', path);
    expect(await rows(`${wider} SELECT * FROM t`)).toEqual(['a=[1], NULL, -1.250, 300, TRUE']);
    expect(await rows(`${wider} SELECT COUNT(*) FROM t`)).toEqual(['1']);
    expect(await new SqlRunner().refusal(`${table('id TINYINT', path)} SELECT * FROM t`)).toContain('cannot hold 300');
    expect(await new SqlRunner().refusal(`${table('id DATE', path)} SELECT * FROM t`)).toContain('the file holds INT');
    truncateSync(join(path, pathsUnder(path)[0]), 100);
    expect(await new SqlRunner().refusal(`${wider} SELECT * FROM t`)).toContain('cannot be read as Parquet');
  });

  test("an INT96 is an instant, shown in the session's zone unless utc-timezone is set", async () => {
    const path = scratchFolder();
    const tokyo = "SET 'table.local-time-zone' = 'Asia/Tokyo';";
    const written = `${tokyo} ${table('ts TIMESTAMP(9)', path)} INSERT INTO t VALUES (TIMESTAMP '2027-01-31 09:00:00.123456789');`;
    expect(await rows(`${written} SELECT * FROM t`)).toEqual(['2027-01-31 09:00:00.123456789']);
    const inUtc = table('ts TIMESTAMP(3)', path, ", 'parquet.utc-timezone' = 'true'");
    expect(await rows(`${tokyo} ${inUtc} SELECT * FROM t`)).toEqual(['2027-01-31 00:00:00.123']);
  });
});
