import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { expect, onTestFinished, test } from 'vitest';
import { findJob } from '../../console/deployed/find-job.ts';
import { openDeployment } from '../../console/deployed/open-deployment.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { monthlyCost, totalOf } from '../../engine/deployment/cost.ts';
import { topologyOf } from '../../engine/deployment/topology.ts';
import { partitionsOf } from '../../engine/runtime/control/survey.ts';
import { cdk } from '../../localstack/control.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { estimateStartMs, measureUsage, spansAt, totalsOf } from '../../simulation/measure.ts';
import { createWorld } from '../../simulation/world.ts';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { kplAggregate } from '../support/kpl.ts';
import { paymentsJob } from '../support/payments.ts';
import { countingProxy } from './counting-proxy.ts';
import { deleteMappings, invocations } from './deployed-job.ts';

const [rate, keys] = [100, 1000];
const { warmUpMs, countedMs } = spansAt(rate);
const runMs = warmUpMs + countedMs + 5000;

function payment(eventMs: number) {
  const pick = (name: string, count: number) => `${name}-${1 + Math.floor(Math.random() * count)}`;
  const event = {
    customer: pick('customer', keys),
    transaction_type: pick('transaction_type', 3),
    transaction_datetime: new Date(eventMs - 1000 * Math.random()).toISOString(),
  };
  return Buffer.from(JSON.stringify(event));
}

/**
 * The events have the estimate's times, so that the same windows close in the same span.
 * LocalStack's Kinesis slows down with each record in a shard, so a second's events go as one.
 */
const records = Array.from({ length: runMs / 1000 }, (_, second) =>
  kplAggregate(Array.from({ length: rate }, () => payment(estimateStartMs + 1000 * second))),
);

async function send(StreamName: string, startMs: number) {
  const kinesis = await realServices().kinesis();
  for (const [second, Data] of records.entries()) {
    await setTimeout(Math.max(0, startMs + 1000 * second - Date.now()));
    await kinesis.send(new PutRecordsCommand({ StreamName, Records: [{ PartitionKey: 'key', Data }] }));
  }
}

/** Looks at the job's head, past the proxy, to learn when each batch came and with which record it ended. */
async function watchBatches(job, startMs: number) {
  const deployment = await openDeployment(job);
  const [{ address }] = await partitionsOf(deployment);
  const journal = deployment.journal(address);
  const batches = [];
  for (; Date.now() < startMs + runMs; await setTimeout(1000)) {
    await journal.refresh();
    const end = ((await journal.progress())?.counters.read ?? 0) / rate;
    if (end > (batches.at(-1)?.end ?? 0)) batches.push({ atMs: journal.clockMs - startMs, end });
  }
  return batches;
}

/**
 * What the simulation counts for the same batches. Where a batch ends in a window decides the sizes of its blobs,
 * and so their store and their merges. Ten minutes of other batches can differ by over 10% for that alone.
 */
async function simulatedCounts(graph, batches) {
  const world = createWorld(1, estimateStartMs);
  const cloud = new SimulatedCloud({ world, graph, hasTypicalTimes: true });
  // The mapping delivers what is appended, a second later.
  cloud.topology = { ...cloud.topology, batchingSeconds: 1 };
  const stream = cloud.stream('estimate');
  for (const [index, { atMs, end }] of batches.entries()) {
    world.scheduler.after(atMs - 1000, () => {
      for (const data of records.slice(batches[index - 1]?.end ?? 0, end)) stream.append(stream.shards[0], 'key', data);
    });
  }
  await cloud.runFor(warmUpMs);
  const before = totalsOf(cloud);
  await cloud.runFor(countedMs);
  return between(before, totalsOf(cloud));
}

const between = (before, after) =>
  Object.fromEntries(Object.entries(after).map(([name, total]) => [name, total - before[name]]));

test('at 100 events a second, each count behind the estimate is within 10% of what the main job asks for', async () => {
  let stateBucket: string | undefined;
  const proxy = await countingProxy(new URL(process.env.AWS_ENDPOINT_URL), () => stateBucket);
  const environment = Object.fromEntries(
    ['DYNAMODB', 'S3', 'SQS'].map((name) => [`AWS_ENDPOINT_URL_${name}`, proxy.url]),
  );
  const props = {
    name: 'estimate',
    sql: paymentsJob.replace("'stream' = 'payments'", "'stream' = 'estimate'"),
    environment,
  };
  const folder = scratchFolder({
    'app.mjs': `import { App, Stack } from '${join(projectRoot, 'node_modules/aws-cdk-lib/index.js')}';
      import { StreamingJob } from '${join(projectRoot, 'dist/cdk.js')}';
      new StreamingJob(new Stack(new App(), 'freshet-estimate'), 'Job', ${JSON.stringify(props)});`,
  });
  onTestFinished(() => deleteMappings('freshet-estimate'));
  await cdk(
    'deploy',
    '--require-approval',
    'never',
    '--app',
    `node ${folder}/app.mjs`,
    '--output',
    join(folder, 'out'),
  );
  const job = await findJob({ job: 'estimate' });
  const { graph } = job.plan;
  stateBucket = job.resources.stateBucket;

  async function totals() {
    const { queueSends, ...counts } = proxy.counts;
    const invoked = await invocations('freshet-estimate');
    return {
      ...counts,
      invocations: Object.values(invoked).reduce((sum, count) => sum + count),
      // Lambda receives and deletes for each invocation, and those calls do not pass the proxy.
      queueRequests: queueSends + 2 * (invoked.Wake ?? 0),
    };
  }
  const startMs = Date.now();
  const [before, after, batches] = await Promise.all([
    setTimeout(warmUpMs).then(totals),
    setTimeout(warmUpMs + countedMs).then(totals),
    watchBatches(job, startMs),
    send('estimate', startMs),
  ]);
  const real = between(before, after);
  // A function's time is no count, and LocalStack's says nothing of Lambda's.
  const { lambdaSeconds: _time, ...simulated } = await simulatedCounts(graph, batches);
  const usage = await measureUsage(graph, { rate, keys });
  // The job has no exchange, so the simulation must count nothing for one.
  const counts = Object.keys(simulated).map((name) => ({
    name,
    real: real[name] ?? 0,
    simulated: simulated[name],
    explained: Math.round((usage[name] * countedMs) / 1000),
  }));
  const dollarsOf = (key: string) => {
    const perSecond = Object.fromEntries(counts.map((count) => [count.name, (1000 * count[key]) / countedMs]));
    return totalOf(monthlyCost(topologyOf(graph), { ...usage, ...perSecond }));
  };
  const bill = Object.fromEntries(['real', 'simulated', 'explained'].map((key) => [key, dollarsOf(key)]));
  console.table([...counts, { name: 'dollars', ...bill }]);
  expect(counts.filter((count) => !(Math.abs(count.real - count.simulated) <= 0.1 * count.real))).toEqual([]);
  expect(Math.abs(bill.explained - bill.real)).toBeLessThanOrEqual(0.1 * bill.real);
}, 1_500_000);
