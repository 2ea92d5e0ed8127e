import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { parquetSchema } from 'hyparquet';
import { ByteWriter } from 'hyparquet-writer';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { contentOfPieces } from '../../support/bytes.ts';
import { invariant } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { timeZoneOf } from '../../types/time-zone.ts';
import { snappyCompress, snappyCompressInJavaScript } from '../compression/snappy.ts';
import { zstdCompressor } from '../compression/zstd.ts';
import type { Encoder, FileEncoder } from '../format.ts';
import { type FileOutput, type RowGroup, writeColumnChunk } from './column-chunk.ts';
import { columnOf, withInt96 } from './columns.ts';
import type { ParquetOptions } from './options.ts';
import { fileOfRowPieces, rowsOfPiece } from './row-pieces.ts';
import { type Leaf, leavesOf, shapeOfFile } from './shapes.ts';
import { columnPieceVersion, decodePiece, earlierPieceVersion, pieceEncoder } from './shredder.ts';

const magic = Buffer.from('PAR1');
/** Of a row group, before it is compressed. */
const groupBytes = 32 * 2 ** 20;

async function compressorOf(codec: ParquetOptions['codec']): Promise<FileOutput['compress']> {
  if (codec === 'SNAPPY') return snappyCompress;
  if (codec === 'ZSTD') return zstdCompressor();
  if (codec === 'GZIP') return (data) => gzipSync(data);
  if (codec === 'BROTLI')
    return (data) => brotliCompressSync(data, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } });
  return (data) => data;
}

function writeRowGroup(file: FileOutput, leaves: readonly Leaf[], pieces: readonly Uint8Array[]): RowGroup {
  const decoded = pieces.map(decodePiece);
  invariant(
    decoded.every(({ parts }) => parts.length === leaves.length),
    "a piece has its table's columns",
  );
  const partsOf = ({ index }: Leaf) => decoded.map(({ parts }) => parts[index]);
  const columns = leaves.map((leaf) => writeColumnChunk(file, leaf, partsOf(leaf)));
  return {
    columns,
    num_rows: BigInt(decoded.reduce((sum, { rowCount }) => sum + rowCount, 0)),
    total_byte_size: columns.reduce((sum, { meta_data }) => sum + (meta_data?.total_uncompressed_size ?? 0n), 0n),
  };
}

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

  function openFile(isEarlier = false): FileEncoder {
    const file = { pieces: [magic], length: magic.length, codec, compress };
    if (isEarlier && codec === 'SNAPPY') file.compress = snappyCompressInJavaScript;
    const row_groups: RowGroup[] = [];
    let [held, heldBytes]: [Uint8Array[], number] = [[], 0];
    function endGroup(): void {
      if (held.length > 0) row_groups.push(writeRowGroup(file, leaves, held));
      [held, heldBytes] = [[], 0];
    }
    return {
      add(piece) {
        if (heldBytes + piece.length > groupBytes) endGroup();
        held.push(piece);
        heldBytes += piece.length;
        return file.pieces.splice(0);
      },
      finish() {
        endGroup();
        const num_rows = row_groups.reduce((sum, group) => sum + group.num_rows, 0n);
        const footer = new ByteWriter();
        writeMetadata(footer, { version: 1, created_by: 'freshet', schema, num_rows, row_groups, metadata_length: 0 });
        return [...file.pieces, footer.getBytes(), magic];
      },
    };
  }

  return {
    encodeMessages: () => Promise.reject(new Error('Internal error: Parquet was asked for messages')),
    encodePiece,
    openFile,
    async finishFile(stored) {
      if (!stored.some(holdsColumns)) return fileOfRowPieces(stored, columns, { schema: elements, codec, compress });
      const pieces = stored.map((piece) =>
        holdsColumns(piece) ? piece : encodePiece({ rows: rowsOfPiece(piece), kinds: null }),
      );
      const file = openFile(stored.every((piece) => piece[0] !== columnPieceVersion));
      return contentOfPieces([...pieces.flatMap(file.add), ...file.finish()]);
    },
  };
}
