import unbzip2 from 'unbzip2-stream';

export function bzip2Decompress(data: Uint8Array, bytesMax: number): Uint8Array {
  const stream = unbzip2();
  const pieces: Uint8Array[] = [];
  let length = 0;
  let failure: string | undefined;
  stream.on('error', () => {
    failure ??= 'its bzip2 data is wrong, or ends too soon';
  });
  stream.on('data', (piece) => {
    length += piece.length;
    if (length > bytesMax) failure ??= `it unpacks to more than the limit of ${bytesMax / 2 ** 20} MB`;
    else pieces.push(piece);
  });
  stream.write(data);
  stream.end();
  if (failure) throw new Error(failure);
  return Buffer.concat(pieces);
}
