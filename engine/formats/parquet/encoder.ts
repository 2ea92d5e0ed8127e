import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import type { SchemaElement } from 'hyparquet-writer';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { decodeValue, encodeValue } from '../../state/encoding/codec.ts';
import { inRuns } from '../../support/concurrency.ts';
import { invariant } from '../../support/errors.ts';
import type { DataType, Field } from '../../types/data-type.ts';
import { isTimestamp, partsOf } from '../../types/kinds.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import type { Row } from '../../types/value.ts';
import { zstdCompressor } from '../compression/zstd.ts';
import type { Encoder } from '../format.ts';
import { columnOf } from './columns.ts';
import { int96StandIn } from './file-types.ts';
import type { ParquetOptions } from './options.ts';

/** A piece of a file waits in checkpoints: this version, and its rows as state holds them. */
const pieceVersion = 1;
/** A row group is held as objects while it is written, at many times this size. */
const groupPieceBytes = 8 * 2 ** 20;

function holds(type: DataType, isWanted: (type: DataType) => boolean): boolean {
  return isWanted(type) || partsOf(type).some((part) => holds(part, isWanted));
}

function isInt96({ type, type_length, converted_type }: SchemaElement): boolean {
  return type === int96StandIn.type && type_length === int96StandIn.type_length && !converted_type;
}

function renameInt96(file: ParquetWriter): void {
  const leaves = file.schema.filter(({ type }) => type);
  for (const { columns } of file.row_groups) {
    for (const [index, { meta_data }] of columns.entries())
      if (meta_data && isInt96(leaves[index])) meta_data.type = 'INT96';
  }
  file.schema = file.schema.map((one) => (isInt96(one) ? { ...one, type: 'INT96', type_length: undefined } : one));
}

export async function parquetEncoder(
  fields: readonly Field[],
  options: ParquetOptions,
  timeZone: string,
): Promise<Encoder> {
  const { codec, timestampUnit } = options;
  const layout = { timestampUnit, zone: timeZoneOf(options.utc ? 'UTC' : timeZone) };
  const columns = fields.map((field) => columnOf(field, layout, !field.type.nullable));
  const schema = [
    { name: 'flink_schema', num_children: fields.length },
    ...columns.flatMap(({ elements }) => elements),
  ];
  const compressors = {
    GZIP: (data: Uint8Array) => gzipSync(data),
    BROTLI: (data: Uint8Array) => brotliCompressSync(data, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } }),
    ...(codec === 'ZSTD' && { ZSTD: await zstdCompressor() }),
  };
  const mayFail = (type: DataType) =>
    'key' in type || type.kind === 'MULTISET' || (timestampUnit === 'NANOS' && isTimestamp(type));
  const checked = [...fields.keys()].filter((index) => holds(fields[index].type, mayFail));

  function rowsOf(piece: Uint8Array): Row[] {
    const [version, rows] = decodeValue<[number, Row[]]>(piece);
    invariant(version === pieceVersion, `a piece of a Parquet file has the version ${version}`);
    return rows;
  }

  return {
    encodeMessages: () => Promise.reject(new Error('Internal error: Parquet was asked for messages')),
    encodePiece({ rows }) {
      // A value that cannot be written must fail now, while its row can still be set aside.
      for (const index of checked) for (const row of rows) columns[index].write(row[index]);
      return encodeValue([pieceVersion, rows]);
    },
    async finishFile(pieces) {
      const writer = new ByteWriter();
      const file = new ParquetWriter({ writer, schema, codec, compressors });
      for (const group of inRuns(pieces, { size: groupPieceBytes, sizeOf: ({ length }) => length })) {
        const rows = group.flatMap(rowsOf);
        const columnData = fields.map(({ name }, index) => ({
          name,
          data: rows.map((row) => columns[index].write(row[index])),
          // INT96 does not sort by its bytes.
          statistics: !columns[index].elements.some(isInt96),
        }));
        await file.write({ columnData, rowGroupSize: rows.length });
      }
      renameInt96(file);
      await file.finish();
      return new Uint8Array(writer.getBuffer());
    },
  };
}
