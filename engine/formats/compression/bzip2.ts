import bzip2 from 'seek-bzip';

export function bzip2Decompress(data: Uint8Array, bytesMax: number): Uint8Array {
  let output = Buffer.allocUnsafe(1 << 16);
  let length = 0;
  function writeByte(byte: number): void {
    if (length >= bytesMax) throw new Error(`it unpacks to more than the limit of ${bytesMax / 2 ** 20} MB`);
    if (length === output.length) output = Buffer.concat([output], 2 * length);
    output[length++] = byte;
  }
  bzip2.decode(data, { writeByte }, true);
  return output.subarray(0, length);
}
