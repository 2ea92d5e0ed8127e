import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { PutRecordsCommand } from '@aws-sdk/client-kinesis';
import { expect, onTestFinished, test } from 'vitest';
import { findJob } from '../../console/deployed/find-job.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { cdk } from '../../localstack/control.ts';
import { estimateStartMs, measureUsage, spansAt } from '../../simulation/measure.ts';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { kplAggregate } from '../support/kpl.ts';
import { paymentsJob } from '../support/payments.ts';
import { countingProxy } from './counting-proxy.ts';
import { deleteMappings, invocations } from './deployed-job.ts';

const [rate, keys] = [100, 1000];
const { warmUpMs, countedMs } = spansAt(rate);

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
async function sendFor(StreamName: string, ms: number) {
  const kinesis = await realServices().kinesis();
  for (let passedMs = 0, startMs = Date.now(); passedMs < ms; passedMs += 1000) {
    const Data = kplAggregate(Array.from({ length: rate }, () => payment(estimateStartMs + passedMs)));
    await kinesis.send(new PutRecordsCommand({ StreamName, Records: [{ PartitionKey: 'key', Data }] }));
    await setTimeout(Math.max(0, startMs + passedMs + 1000 - Date.now()));
  }
}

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
  const { plan, resources } = await findJob({ job: 'estimate' });
  stateBucket = resources.stateBucket;
  // A function's time is no count, and LocalStack's says nothing of Lambda's.
  const { held: _held, lambdaSeconds: _time, ...perSecond } = await measureUsage(plan.graph, { rate, keys });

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
  const [before, after] = await Promise.all([
    setTimeout(warmUpMs).then(totals),
    setTimeout(warmUpMs + countedMs).then(totals),
    sendFor('estimate', warmUpMs + countedMs + 5000),
  ]);
  // The job has no exchange, so the estimate must count nothing for one.
  const counts = Object.entries(perSecond).map(([name, each]) => ({
    name,
    real: (after[name] ?? 0) - (before[name] ?? 0),
    estimated: Math.round((each * countedMs) / 1000),
  }));
  console.table(counts);
  expect(counts.filter(({ real, estimated }) => !(Math.abs(real - estimated) <= 0.1 * real))).toEqual([]);
}, 1_500_000);
