// The example job through the real Lambda handlers, against the same job embedded: npm run bench:handlers
// AWS's replies come from the simulation's models, at once. Their CPU time counts against the handlers.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { runJob } from '../engine/local/run-job.ts';
import { defaultLimits } from '../engine/runtime/distributed/limits.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import type { AwsEnvironment } from '../functions/aws-deployment.ts';
import { createHandlers } from '../functions/handlers.ts';
import { SimulatedCloud } from '../testing/simulation/cloud.ts';
import { asClient } from '../testing/simulation/models/services.ts';
import type { Stream } from '../testing/simulation/models/stream.ts';
import { kinesisEvent } from '../testing/simulation/stream-mapping.ts';
import { createWorld } from '../testing/simulation/world.ts';
import { eventLines } from './events.ts';

const batchSize = 5000;
const eventCount = Number(process.argv[2] ?? 1_500_000);
const script = readFileSync('examples/payments.sql', 'utf8');

async function cpuSeconds(action: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

async function embeddedSeconds(): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-bench-'));
  try {
    writeFileSync(join(folder, 'in.json'), [...eventLines('transactions', eventCount)].join(''));
    const onFiles = script
      .replace("'kinesis'", "'filesystem'")
      .replace("'stream' = 'payments'", `'path' = '${join(folder, 'in.json')}'`)
      .replace('output/payment_counts', join(folder, 'out'));
    return await cpuSeconds(() => runJob(planScript(onFiles).graph));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Calls that are made together are answered together, which counts as one wait. */
function instantAws({ world, models }: SimulatedCloud) {
  const counts = { waits: 0 };
  let pending: Promise<void> | undefined;
  const client = <Client>() =>
    asClient<Client>(async (command) => {
      pending ??= setImmediate().then(() => {
        counts.waits++;
        pending = undefined;
      });
      await pending;
      return models.run(command);
    });
  const environment: AwsEnvironment = {
    services: {
      nowMs: () => world.scheduler.nowMs,
      sleep: async () => {},
      print: console.log,
      variable: () => undefined,
      secret: async () => undefined,
      s3: async () => client(),
      kinesis: async () => client(),
      dynamodb: async () => client(),
    },
    dynamodb: client(),
    sqs: client(),
    limits: defaultLimits,
    newToken: () => world.random.token(),
    log: console.warn,
    report() {},
  };
  return { environment, counts };
}

async function deployedStages() {
  const { graph } = planScript(script, { distributed: true });
  const cloud = new SimulatedCloud({ world: createWorld(1), graph });
  const { environment, counts } = instantAws(cloud);
  const stageOn = (name: 'source' | 'keyed', stream: Stream) => {
    stream.onRecord = () => {};
    const handlers = createHandlers(graph, cloud.resources, environment);
    return { name, stream, handler: handlers[name], seconds: 0, waits: [] as number[] };
  };
  const stages = [stageOn('source', cloud.stream('payments')), stageOn('keyed', cloud.stream('exchange'))];
  const [{ stream: source }] = stages;

  let count = 0;
  for (const line of eventLines('transactions', eventCount)) {
    source.append(source.shards[0], '', Buffer.from(line));
    if (++count % batchSize !== 0) continue;
    cloud.world.scheduler.nowMs += 500;
    for (const stage of stages) {
      const [shard] = stage.stream.shards;
      const event = kinesisEvent(stage.stream, shard, shard.records.splice(0));
      counts.waits = 0;
      stage.seconds += await cpuSeconds(() => stage.handler(event, { getRemainingTimeInMillis: () => 60_000 }));
      stage.waits.push(counts.waits);
    }
  }
  return stages;
}

const stages = await deployedStages();
const deployed = stages.reduce((sum, { seconds }) => sum + seconds, 0);
const embedded = await embeddedSeconds();
console.table(
  stages.map(({ name, seconds, waits }) => ({
    stage: name,
    'µs an event': Number(((seconds * 1e6) / eventCount).toFixed(2)),
    'waits in the median step': waits.toSorted((a, b) => a - b)[waits.length >> 1],
    'most waits': Math.max(...waits.slice(1)),
  })),
);
console.log(`The handlers run at ${(embedded / deployed).toFixed(2)} of the embedded rate.`);
