// Version 0.1 kept the pieces of a file as rows. It may have published a file that is published again after an upgrade,
// and a repeat is known by its bytes. So a file of such pieces alone is written just as that version wrote it.
import type { SchemaElement } from 'hyparquet-writer';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import { decodeValue } from '../../state/encoding/codec.ts';
import { inRuns } from '../../support/concurrency.ts';
import { invariant } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import type { FileOutput } from './column-chunk.ts';
import { type Column, isInt96, withInt96 } from './columns.ts';

const pieceVersion = 1;
const groupPieceBytes = 8 * 2 ** 20;

export function rowsOfPiece(piece: Uint8Array): Row[] {
  const [version, rows] = decodeValue<[number, Row[]]>(piece);
  invariant(version === pieceVersion, `a piece of a Parquet file has the version ${version}`);
  return rows;
}

export async function fileOfRowPieces(
  pieces: readonly Uint8Array[],
  columns: readonly Column[],
  { schema, codec, compress }: { schema: SchemaElement[] } & Pick<FileOutput, 'codec' | 'compress'>,
): Promise<Uint8Array> {
  const writer = new ByteWriter();
  // Snappy was the library's own.
  const compressors = { GZIP: compress, BROTLI: compress, ZSTD: compress };
  const file = new ParquetWriter({ writer, schema, codec, compressors });
  for (const group of inRuns(pieces, { size: groupPieceBytes, sizeOf: ({ length }) => length })) {
    const rows = group.flatMap(rowsOfPiece);
    const columnData = columns.map(({ elements, write }, index) => ({
      name: elements[0].name,
      data: rows.map((row) => write(row[index])),
      statistics: !elements.some(isInt96),
    }));
    await file.write({ columnData, rowGroupSize: rows.length });
  }
  const leaves = schema.filter(({ type }) => type);
  for (const group of file.row_groups) {
    for (const [index, { meta_data }] of group.columns.entries())
      if (meta_data && isInt96(leaves[index])) meta_data.type = 'INT96';
  }
  file.schema = file.schema.map(withInt96);
  await file.finish();
  return new Uint8Array(writer.getBuffer());
}
