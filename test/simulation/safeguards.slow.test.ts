import { expect, test } from 'vitest';
import { safeguards } from './safeguards.js';
import { simulate } from './simulate.ts';

test.each(Object.keys(safeguards))('without the safeguard %s, the simulation finds the bug', async (safeguard) => {
  expect(await simulate('--without', safeguard, '--seeds', '300', '--stop')).toMatch(/^\d+ seeds, 1 failed$/m);
});

test('a seed replays exactly', async () => {
  const [first, second] = [await simulate('--seed', '11'), await simulate('--seed', '11')];
  expect(first).toMatch(/^Fingerprint \w+$/m);
  expect(second).toBe(first);
});
