import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testJob } from 'freshet/testing';

test("a minute's orders are added up, across a restart", async () => {
  const job = await testJob({ file: 'job.ts' });
  await job.feed('orders', [{ customer: 'ines', amount: 5, placed_at: '2027-01-31T10:00:01Z' }]);
  await job.restart();
  await job.feed('orders', [{ customer: 'ines', amount: 7, placed_at: '2027-01-31T10:00:40Z' }]);
  await job.advanceWatermark('2027-01-31T10:01:00Z');
  assert.deepEqual(job.rows('totals'), [
    { customer: 'ines', minute_start: new Date('2027-01-31T10:00:00Z'), total: 12 },
  ]);
});
