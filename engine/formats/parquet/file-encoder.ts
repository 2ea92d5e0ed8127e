// Joins pieces into row groups, and those into a file.
import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { ByteWriter, type SchemaElement } from 'hyparquet-writer';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import { invariant } from '../../support/errors.ts';
import { snappyCompress } from '../compression/snappy.ts';
import { zstdCompressor } from '../compression/zstd.ts';
import type { FileEncoder } from '../format.ts';
import { type FileOutput, type RowGroup, writeColumnChunk } from './column-chunk.ts';
import { groupBytes, HeldPieces } from './held-pieces.ts';
import type { ParquetOptions } from './options.ts';
import type { Leaf } from './shapes.ts';
import { decodePiece } from './shredder.ts';

const magic = Buffer.from('PAR1');

export async function compressorOf(codec: ParquetOptions['codec']): Promise<FileOutput['compress']> {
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

interface FileLayout extends Pick<FileOutput, 'codec' | 'compress'> {
  readonly schema: SchemaElement[];
  readonly leaves: readonly Leaf[];
  /** Set if a piece is good only during the call that adds it. */
  readonly copies?: boolean;
}

export function fileEncoder({
  schema,
  leaves,
  codec,
  compress,
  copies = false,
}: FileLayout): FileEncoder & { rowGroups: readonly RowGroup[] } {
  const file = { pieces: [magic], length: magic.length, codec, compress };
  const row_groups: RowGroup[] = [];
  let held = new HeldPieces();
  function endGroup(): void {
    if (held.pieces.length > 0) row_groups.push(writeRowGroup(file, leaves, held.pieces));
    held.release();
    held = new HeldPieces();
  }
  return {
    rowGroups: row_groups,
    add(piece) {
      if (held.bytes + piece.length > groupBytes) endGroup();
      held.add(piece, copies);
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
