// One read crosses only minutes of a quiet shard, so finding its tip takes many.

import { describe, expect, test } from 'vitest';
import { jobStatus } from '../../engine/runtime/status/partition-status.ts';
import { kinesisEvent } from '../../simulation/stream-mapping.ts';
import { deploy, graphOf, hourMs, minuteMs, queries, wish } from './deploy.ts';

const dayMs = 24 * hourMs;
const idleTimeout = "SET 'table.exec.source.idle-timeout' = '1 min';";
const idleAdvance = "SET 'freshet.source.idle-advance' = '1 min';";

describe.each([
  ['the sweep has kept up', 9 * hourMs, true, 3 * minuteMs],
  ['nothing has looked for days', 3 * dayMs, false, 8 * minuteMs],
  ['the last record has expired', 9 * dayMs, false, 15 * minuteMs],
])('when %s', (_name, quietMs, sweeps, withinMs) => {
  async function afterQuiet(job) {
    const deployed = deploy(job, { sourceShardCount: 2 });
    const { cloud, send } = deployed;
    send(0);
    send(1);
    await cloud.runFor(10 * minuteMs);
    if (!sweeps) cloud.account.disableTrigger('sweep');
    await cloud.runFor(quietMs);
    cloud.account.mend();
    return deployed;
  }

  test.each([idleTimeout, idleAdvance])('a quiet shard lets windows close: %s', async (before) => {
    const { sendFor, written } = await afterQuiet({ before, query: queries.windows });
    await sendFor(minuteMs + withinMs);
    expect(written().slice(0, 3)).toEqual([0, 1, 2]);
  });

  test('a split, a pause and an upgrade go through', async () => {
    const { cloud, send, sent, written } = await afterQuiet({});
    cloud.stream('input').split(cloud.stream('input').shards[0]);
    send();
    await wish(cloud, 'pause');
    await cloud.runFor(withinMs + 5 * minuteMs);
    expect((await cloud.inspect()).record.hold?.frozen).toBe(true);
    cloud.redeploy(graphOf({ before: "SET 'parallelism.default' = '3';" }));
    await wish(cloud, null);
    send(2);
    await cloud.runFor(10 * minuteMs);
    expect(written()).toEqual(sent);
    expect((await cloud.inspect()).record.generation).toBeGreaterThan(1);
  });
});

test('a shard whose record has not been delivered is never taken for idle', async () => {
  const { cloud, send, sent, written } = deploy({ before: idleAdvance, query: queries.windows });
  send();
  await cloud.runFor(5 * hourMs);
  cloud.account.disableTrigger('source');
  send();
  await cloud.runFor(5 * hourMs);
  cloud.stream('input').split(cloud.stream('input').shards[0]);
  await cloud.runFor(hourMs);
  cloud.account.mend();
  await cloud.runFor(10 * minuteMs);
  expect(written()).toEqual(sent);
});

test('status does not call a quiet shard unread', async () => {
  const { cloud, send } = deploy({ query: queries.copy });
  send();
  await cloud.runFor(6 * hourMs);
  expect((await jobStatus(await cloud.inspect())).map(({ unread }) => unread)).toEqual([false]);
});

test("a closed shard's last batch is acknowledged however late it comes again", async () => {
  const { cloud, sendFor, send, sent, written } = deploy({});
  await sendFor(3 * minuteMs);
  const stream = cloud.stream('input');
  stream.reshard();
  send();
  await cloud.runFor(20 * minuteMs);
  const event = kinesisEvent(stream, stream.shards[0], stream.shards[0].records);
  let outcome;
  cloud.world.scheduler.after(0, async () => {
    outcome = await cloud.functions.get('source').invoke((run, context) => run.source(event, context));
  });
  await cloud.runFor(minuteMs);
  expect([outcome, written()]).toEqual([{ ok: true, result: { batchItemFailures: [] } }, sent]);
});
