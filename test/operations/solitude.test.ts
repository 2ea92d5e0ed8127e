import { expect, test } from 'vitest';
import { Solitude } from '../../engine/runtime/distributed/solitude.ts';

/** `.` is a head found as it was left, and `x` one that had moved. */
test.each([
  ['', true],
  ['....x', true],
  ['....x.x', false],
  ['xxxx..', false],
  ['xxxx...', true],
  ['xxxx...x', false],
  [`${'.'.repeat(500)}xx`, false],
])('a process skips reading the head only while others seldom move it (%#)', (heads, skips) => {
  const solitude = new Solitude();
  for (const head of heads) solitude.note(head === '.');
  expect(solitude.isLikely).toBe(skips);
});
