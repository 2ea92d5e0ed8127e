import { expect, test } from 'vitest';
import { simulate } from './simulate.ts';

test('40 seeds lose and repeat nothing', async () => {
  const said = await simulate('--seeds', '40');
  expect(said.split('\n').filter((line) => line.includes('failed:') || line.includes(' seeds, '))).toEqual([
    '40 seeds, 0 failed',
  ]);
});
