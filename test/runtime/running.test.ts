// What the commands and the alarms see of a job on the simulated AWS.
import { expect, test } from 'vitest';
import { describeStatus } from '../../console/deployed/describe-status.ts';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { jobStatus } from '../../engine/runtime/status/partition-status.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';
import { paymentsJob } from '../support/payments.ts';

const minuteMs = 60_000;
const plan = (script = paymentsJob) => planScript(script, { distributed: true }).graph;
const atParallelism = (count: number) => `SET 'parallelism.default' = '${count}';\n${paymentsJob}`;

function deploy({ script = paymentsJob, sourceShardCount = 1 } = {}) {
  const cloud = new SimulatedCloud({ world: createWorld(1), graph: plan(script), sourceShardCount });
  const stream = cloud.stream('payments');
  async function sendThenWait(ms: number, ...times: (string | Buffer)[]) {
    const encode = (time) =>
      Buffer.isBuffer(time)
        ? time
        : Buffer.from(JSON.stringify({ customer: 'ann', transaction_datetime: `2027-02-01T${time}Z` }));
    for (const time of times) stream.append(stream.shards[0], 'ann', encode(time));
    await cloud.runFor(ms);
  }
  return {
    cloud,
    sendThenWait,
    send: (...times: (string | Buffer)[]) => sendThenWait(12 * minuteMs, ...times),
    counts: () =>
      objectsUnder(cloud, 'output').flatMap(
        (file) =>
          Buffer.from(file)
            .toString()
            .match(/(?<="payments":)\d+/g) ?? [],
      ),
  };
}

test('a refused upgrade raises the alarm and names the step, the earlier plan runs on, and a rollback ends it', async () => {
  const { cloud, send, counts } = deploy();
  await send('10:00:01');
  cloud.redeploy(plan(paymentsJob.replaceAll("'60'", "'30'")));
  await send('10:00:41');
  expect(cloud.gauges).toEqual({ stopped: 1, heldBack: 0, deadLetterFiles: 0 });
  expect((await cloud.inspect()).record.refusal).toMatch(/COUNT\(\*\).*ignore-unclaimed-state/s);
  cloud.redeploy(plan());
  await send('10:05:00');
  expect([cloud.gauges.stopped, counts()]).toEqual([0, ['2']]);
});

test('a shard that holds output back, and a record that is set aside, show in the metrics', async () => {
  const { cloud, send } = deploy({ sourceShardCount: 2 });
  await send('10:00:01');
  expect(cloud.gauges).toEqual({ stopped: 0, heldBack: 0, deadLetterFiles: 0 });
  await send('10:05:00', Buffer.from('{'));
  expect(cloud.gauges).toEqual({ stopped: 0, heldBack: 1, deadLetterFiles: 1 });
});

test('a source comes round to a stalled partition among many', async () => {
  const { cloud, sendThenWait } = deploy({ script: atParallelism(128) });
  cloud.models.s3.down.add('output');
  for (let minute = 10; minute < 40; minute++) await sendThenWait(minuteMs + 5000, `10:${minute}:00`);
  const deployment = await cloud.inspect();
  const source = await deployment.progressOf({ stage: deployment.stages[0].id, part: 'shardId-000000000000' });
  expect(source.audit.round).toBeGreaterThan(0);
  expect(source.counters.read).toBeLessThan(25);
});

test('a sink that is down stops its partition and then the source, and nothing is lost', async () => {
  const { cloud, send, counts } = deploy();
  cloud.models.s3.down.add('output');
  await send('10:00:01', '10:01:10');
  await send('10:01:11');
  await send('10:05:00');
  expect(cloud.gauges.stopped).toBe(2);
  const deployment = await cloud.inspect();
  const source = await deployment.progressOf({ stage: deployment.stages[0].id, part: 'shardId-000000000000' });
  expect(source.counters.read).toBeLessThan(4);
  cloud.models.s3.down.clear();
  await send();
  expect([cloud.gauges.stopped, counts().sort()]).toEqual([0, ['1', '2']]);
});

test('a reset drops the open windows, even of a stalled job, and reads nothing twice', async () => {
  const { cloud, send, counts } = deploy();
  cloud.models.s3.down.add('output');
  await send('09:00:00', '10:00:01');
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted: 'reset' });
  await askToReconcile(deployment);
  await send();
  cloud.models.s3.down.clear();
  await send('10:00:02', '10:05:00');
  expect(counts()).toEqual(['1']);
});

test('a fix that follows a refused upgrade takes over, without a rollback in between', async () => {
  const { cloud, send } = deploy();
  await send('10:00:01');
  cloud.redeploy(plan(paymentsJob.replaceAll("'60'", "'30'")));
  await send();
  cloud.redeploy(plan(atParallelism(3)));
  await send();
  const { record } = await cloud.inspect();
  expect([record.refusal, record.graph.settings.parallelism]).toEqual([null, 3]);
});

test('an upgrade that waits for a stalled partition goes on, even if that one has lost its wake-up', async () => {
  const { cloud, send, sendThenWait, counts } = deploy();
  cloud.models.s3.down.add('output');
  await sendThenWait(2 * minuteMs, '10:00:01', '10:01:10');
  await send('10:05:00');
  cloud.redeploy(plan(atParallelism(3)));
  await send();
  const { onVisible } = cloud.models.sqs;
  cloud.models.sqs.onVisible = () => {};
  await send();
  cloud.models.sqs.onVisible = onVisible;
  cloud.models.s3.down.clear();
  await send();
  await send();
  const { record } = await cloud.inspect();
  expect([record.hold, record.graph.settings.parallelism, counts()]).toEqual([null, 3, ['1', '1']]);
});

test('the status does not call a shard quiet while its frames are on their way', async () => {
  const { cloud, send, sendThenWait } = deploy();
  const status = async () => {
    const deployment = await cloud.inspect();
    const { settings } = deployment.record.graph;
    return describeStatus({ partitions: await jobStatus(deployment), settings, nowMs: cloud.world.scheduler.nowMs });
  };
  await send('10:00:10');
  expect(await status()).toMatch(/held by payments.*It is quiet/);

  cloud.exchange.onRecord = () => {};
  await sendThenWait(minuteMs, '10:00:20');
  expect(await status()).toMatch(/ 1 frame .*held by payments.*Its later frames are on their way\./s);
});
