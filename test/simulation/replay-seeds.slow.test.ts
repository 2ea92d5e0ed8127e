import { expect, test } from 'vitest';
import { replaySeed } from './replay.ts';

// `REPLAY_SEEDS=1000` tries more.
const seeds = Array.from({ length: Number(process.env.REPLAY_SEEDS ?? 40) }, (_, index) => index + 1);

test.each(seeds)('a replay under faults and reshards loses and repeats nothing (seed %i)', async (seed) => {
  const { what, wanted, written, late } = await replaySeed(seed);
  expect(written, what).toEqual(wanted);
  expect(late, what).toBe(0);
});
