import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { bufferOf } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import { lz4Decompress } from '../compression/lz4.ts';
import { snappyCompress, snappyDecompress } from '../compression/snappy.ts';
import { zstdCompressor, zstdDecompress } from '../compression/zstd.ts';

export const blockBytesMax = 256 * 1024 * 1024;

function checksumOf(data: Buffer): Buffer {
  const checksum = Buffer.alloc(4);
  checksum.writeUInt32BE(crc32(data));
  return checksum;
}

export async function blockCompressor(codec: string, snappy = snappyCompress): Promise<(data: Buffer) => Uint8Array> {
  if (codec === 'zstandard') return zstdCompressor();
  if (codec === 'snappy') return (data) => Buffer.concat([snappy(data), checksumOf(data)]);
  return codec === 'deflate' ? (data) => deflateRawSync(data) : (data) => data;
}

export async function decompressBlock(data: Buffer, codec: string): Promise<Buffer> {
  switch (codec) {
    case 'null':
      return data;
    case 'deflate':
      return inflateRawSync(data, { maxOutputLength: blockBytesMax });
    case 'snappy': {
      const plain = bufferOf(snappyDecompress(data.subarray(0, -4), blockBytesMax));
      if (!checksumOf(plain).equals(data.subarray(-4))) throw new Error('a checksum is wrong');
      return plain;
    }
    case 'zstandard':
      return bufferOf(zstdDecompress(data));
    case 'bzip2':
      return bufferOf((await import('../compression/bzip2.ts')).bzip2Decompress(data, blockBytesMax));
    case 'xz':
      return bufferOf(await (await import('../compression/xz.ts')).xzDecompress(data, blockBytesMax));
    // This one is fastavro's own.
    case 'lz4':
      return bufferOf(lz4Decompress(data.subarray(4), Math.min(data.readUInt32LE(), blockBytesMax)));
    default:
      throw new FreshetError(`The Avro codec ${codec} is not supported.`, {
        hint: 'Write the file with snappy, deflate, zstandard, bzip2 or xz.',
      });
  }
}
