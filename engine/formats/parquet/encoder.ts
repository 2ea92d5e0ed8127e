import { parquetSchema } from 'hyparquet';
import { contentOfPieces } from '../../support/bytes.ts';
import type { Field } from '../../types/data-type.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { snappyCompressInJavaScript } from '../compression/snappy.ts';
import type { Encoder } from '../format.ts';
import { columnOf, withInt96 } from './columns.ts';
import { compressorOf, fileEncoder } from './file-encoder.ts';
import type { ParquetOptions } from './options.ts';
import { fileOfRowPieces, rowsOfPiece } from './row-pieces.ts';
import { leavesOf, shapeOfFile } from './shapes.ts';
import { columnPieceVersion, earlierPieceVersion, pieceEncoder } from './shredder.ts';

/** Rows become columns as they arrive, so finishing a file only joins, encodes and compresses bytes. */
export async function parquetEncoder(
  fields: readonly Field[],
  options: ParquetOptions,
  timeZone: string,
): Promise<Encoder> {
  const { codec, timestampUnit } = options;
  const layout = { timestampUnit, zone: timeZoneOf(options.utc ? 'UTC' : timeZone) };
  const columns = fields.map((field) => columnOf(field, layout, !field.type.nullable));
  const elements = [{ name: 'flink_schema', num_children: fields.length }, ...columns.flatMap((one) => one.elements)];
  const schema = elements.map(withInt96);
  const leaves = leavesOf(shapeOfFile(parquetSchema({ schema })));
  const [encodePiece, compress] = [pieceEncoder(fields, layout), await compressorOf(codec)];
  const holdsColumns = (piece: Uint8Array) => piece[0] === columnPieceVersion || piece[0] === earlierPieceVersion;

  const file = { schema, leaves, codec, compress };

  return {
    encodeMessages: () => Promise.reject(new Error('Internal error: Parquet was asked for messages')),
    encodePiece,
    openFile: () => fileEncoder({ ...file, copies: true }),
    async finishFile(stored) {
      if (!stored.some(holdsColumns)) return fileOfRowPieces(stored, columns, { schema: elements, codec, compress });
      const pieces = stored.map((piece) =>
        holdsColumns(piece) ? piece : encodePiece({ rows: rowsOfPiece(piece), kinds: null }),
      );
      const isEarlier = codec === 'SNAPPY' && stored.every((piece) => piece[0] !== columnPieceVersion);
      const whole = fileEncoder(isEarlier ? { ...file, compress: snappyCompressInJavaScript } : file);
      return contentOfPieces([...pieces.flatMap(whole.add), ...whole.finish()]);
    },
  };
}
