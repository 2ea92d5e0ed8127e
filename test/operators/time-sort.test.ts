import { expect, test } from 'vitest';
import { Job } from './job.ts';

test('a row behind the watermark is kept while it is newer than the last one emitted', async () => {
  const job = new Job('SELECT v FROM a ORDER BY ts');
  await job.push('a', '+I 1 1 10', '+I 1 2 30');
  expect(await job.watermark(20)).toEqual(['+I 1']);
  await job.restart();
  expect(await job.push('a', '+I 1 3 15', '+I 1 4 10')).toEqual([]);
  await job.push('a', '+I 1 5 12');
  await job.restart();
  expect(await job.watermark(21)).toEqual(['+I 5', '+I 3']);
  await job.push('a', '+I 1 6 14', '+I 1 7 21');
  expect(await job.watermark(30)).toEqual(['+I 7', '+I 2']);
  expect(job.counters.late).toBe(2);
});
