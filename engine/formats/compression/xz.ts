import xz from 'xz-decompress';

export async function xzDecompress(data: Uint8Array, bytesMax: number): Promise<Uint8Array> {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for await (const piece of new xz.XzReadableStream(new Blob([data]).stream())) {
    length += piece.length;
    if (length > bytesMax) throw new Error(`it unpacks to more than the limit of ${bytesMax / 2 ** 20} MB`);
    pieces.push(piece);
  }
  return Buffer.concat(pieces);
}
