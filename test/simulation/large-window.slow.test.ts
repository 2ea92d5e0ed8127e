import { expect, test } from 'vitest';
import { runLargeWindow } from './large-window.ts';

// Each is more than its sink takes in one invocation. `npm run simulate:large-window` runs a million.
test.each([
  ['kinesis', 120_000],
  ['dynamodb', 40_000],
  ['s3', 120_000],
] as const)('a large window reaches %s', async (sink, keyCount) => {
  const { distinct, repeats, outOfMemory, error } = await runLargeWindow(sink, keyCount);
  expect({ distinct, outOfMemory, error }).toEqual({ distinct: keyCount, outOfMemory: 0, error: undefined });
  expect(repeats).toBeLessThan(sink === 'kinesis' ? keyCount / 100 : 1);
});
