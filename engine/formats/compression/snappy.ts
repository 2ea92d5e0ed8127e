import { snappyCompressor, snappyUncompressor } from 'hysnappy';
import snappy from 'snappyjs';
import { ByteReader } from '../../state/encoding/bytes.ts';
import { bufferOf } from '../../support/bytes.ts';

type Uncompress = (data: Uint8Array, length: number) => Uint8Array;

let uncompress: Uncompress | undefined;

/** The build in WebAssembly is over three times as fast, but a limit on virtual memory keeps it from starting. */
function openUncompressor(): Uncompress {
  try {
    return snappyUncompressor();
  } catch {
    return (data) => snappy.uncompress(bufferOf(data));
  }
}

export function snappyDecompress(data: Uint8Array, bytesMax: number): Uint8Array {
  const length = new ByteReader(data).varint();
  if (data.length === 0 || !(length <= bytesMax)) throw new Error('its compressed data has a wrong length');
  uncompress ??= openUncompressor();
  return uncompress(data, length);
}

type Compress = (data: Uint8Array) => Uint8Array;

/** It gives other bytes than the build in WebAssembly. */
export const snappyCompressInJavaScript: Compress = (data) => snappy.compress(bufferOf(data));

let compress: Compress | undefined;

function openCompressor(): Compress {
  try {
    return snappyCompressor();
  } catch {
    return snappyCompressInJavaScript;
  }
}

export function snappyCompress(data: Uint8Array): Uint8Array {
  compress ??= openCompressor();
  return compress(data);
}
