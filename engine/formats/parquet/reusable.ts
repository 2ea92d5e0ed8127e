/** Gives arrays that are good until its next call, since fresh ones would cost more than filling them. */
function reusable<Typed extends Int32Array | Uint8Array>(create: (length: number) => Typed): (length: number) => Typed {
  let array = create(0);
  return (length) => {
    if (array.length < length) array = create(2 * length);
    return array.subarray(0, length) as Typed;
  };
}

export const reusableIndexes = () => reusable((length) => new Int32Array(length));
export const reusableBytes = () => reusable((length) => new Uint8Array(length));
