import { expect, test } from 'vitest';
import { Job } from './job.ts';

test('a repeated call is evaluated anew for each row, and only where it is reached', async () => {
  const job = new Job('SELECT IF(v = 0, -1, 10 / v), IF(v = 0, -2, 10 / v + 1) FROM a WHERE v = 0 OR 10 / v > 1');
  expect(await job.push('a', '+I 1 5', '+I 1 0', '+I 1 10', '+I 1 2')).toEqual(['+I 2 3', '+I -1 -2', '+I 5 6']);
});

test('a call that gives another value each time is not shared', async () => {
  const [change] = await new Job('SELECT UUID() AS x, UUID() AS y FROM a WHERE v = 1').push('a', '+I 1 1');
  const [, first, second] = change.split(' ');
  expect(first).not.toBe(second);
});

test('SPLIT_INDEX gives each piece, whatever was split before', async () => {
  const calls = ["'/', 1", "'/', 3", "'/', 2", "'/', 2", "'b', 1", "'/', 4", "'/', 0"].map(
    (rest) => `SPLIT_INDEX(s, ${rest})`,
  );
  const job = new Job(`SELECT ${calls.join(', ')} FROM a`);
  expect(await job.push('a', '+I 1 1 0 a/b/c/d', '+I 1 1 0 aa/x/yy/')).toEqual([
    '+I b d c c /c/d null a',
    '+I x  yy yy null null aa',
  ]);
});
