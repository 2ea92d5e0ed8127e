import { expect, test } from 'vitest';
import { contentOfPieces } from '../../engine/support/bytes.ts';

test("every range of a file's pieces is that range of the whole", () => {
  const text = 'abcdefghij';
  const content = contentOfPieces(['abc', '', 'd', 'efghij'].map((piece) => Buffer.from(piece)));
  expect([content.length, String(content.subarray())]).toEqual([10, text]);
  for (let from = 0; from <= 11; from++)
    for (let to = from; to <= 12; to++) expect(String(content.subarray(from, to))).toBe(text.slice(from, to));
});
