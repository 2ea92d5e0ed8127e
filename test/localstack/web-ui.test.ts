import { ListShardsCommand, PutRecordCommand } from '@aws-sdk/client-kinesis';
import { expect, test } from 'vitest';
import { DeployedJobs } from '../../console/deployed/watch.ts';
import { openPage } from '../support/browser.ts';
import { paymentsJob } from '../support/payments.ts';
import { serve } from '../support/server.ts';
import { deployJob } from './deployed-job.ts';

test("a deployed job's page names the quiet shard that holds its watermark", async () => {
  const StreamName = 'half-quiet';
  const job = await deployJob('quiet', paymentsJob.replace("'stream' = 'payments'", `'stream' = '${StreamName}'`), {
    shards: 2,
  });
  const kinesis = await job.services.kinesis();
  const [busy, quiet] = (await kinesis.send(new ListShardsCommand({ StreamName }))).Shards;
  for (const time of ['10:00:10', '10:05:00']) {
    const Data = Buffer.from(JSON.stringify({ customer: 'ann', transaction_datetime: `2026-01-31T${time}Z` }));
    const { StartingHashKey: ExplicitHashKey } = busy.HashKeyRange;
    await kinesis.send(new PutRecordCommand({ StreamName, PartitionKey: 'any', ExplicitHashKey, Data }));
  }

  const { page, sees, click, snap } = await openPage((await serve({ deployed: new DeployedJobs() })).url);
  await click('link', 'quiet');
  const answer = () => page.locator('.answer').innerText();
  await expect.poll(answer, { timeout: 150_000 }).toContain(`${quiet.ShardId} of payments has had no row`);
  // Until its frames arrive, the busy shard holds the watermark too.
  await expect.poll(answer, { timeout: 60_000 }).not.toContain(busy.ShardId);
  await expect
    .poll(answer, { timeout: 60_000 })
    .toMatch(/waits for the watermark to reach 2026-01-31 10:00:59.999.*table.exec.source.idle-timeout/s);
  expect(await page.getByRole('button', { name: 'Cancel' }).count()).toBe(0);
  await snap('deployed');
  await click('tab', 'Output');
  await sees(/s3:\/\/.*payment_counts\s+No file has been written yet/);
  await click('tab', 'Checkpoints');
  await sees(busy.ShardId, '[role=tabpanel]');
});
