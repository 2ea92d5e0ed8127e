import { expect, test } from 'vitest';
import { ByteWriter } from '../../engine/state/encoding/bytes.ts';
import { Arena } from '../../engine/state/tables/arena.ts';

function contentOf(number, length) {
  const content = new ByteWriter();
  content.bytes(Buffer.alloc(length, `${number},`));
  return content;
}

test('blocks keep their bytes, by every way of reading them, in slabs that share a region', () => {
  const arena = new Arena();
  const addresses = Array.from({ length: 400 }, (_, number) => arena.add(contentOf(number, 40_000)));
  const grown = addresses.map((address, number) => arena.append(address, contentOf(-number, 30_000)));

  const intact = grown.filter((address, number) => {
    const expected = Buffer.concat([Buffer.alloc(40_000, `${number},`), Buffer.alloc(30_000, `${-number},`)]);
    const copy = new ByteWriter();
    arena.copyContent(address, copy);
    const reads = [arena.contentOf(address), arena.readerOf(address).bytes(expected.length), copy.view()];
    return reads.every((bytes) => expected.equals(bytes));
  });
  expect(intact).toEqual(grown);
  expect(grown.some((address) => arena.contentOf(address).byteOffset > 4 * 2 ** 20)).toBe(true);
});
