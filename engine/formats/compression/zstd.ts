import zlib from 'node:zlib';
import { decompress } from 'fzstd';

type Transform = (data: Uint8Array) => Uint8Array;

/** Node has these from version 22.15 on. */
const native = zlib as { zstdCompressSync?: Transform; zstdDecompressSync?: Transform };

export const zstdDecompress: Transform = (data) => (native.zstdDecompressSync ?? decompress)(data);

export async function zstdCompressor(): Promise<Transform> {
  if (native.zstdCompressSync) return native.zstdCompressSync;
  const zstd = await (await import('./zstd-wasm.ts')).load();
  return (data) => zstd.compress(data, 3);
}
