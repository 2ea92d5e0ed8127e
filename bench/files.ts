// npm run bench:files -- [--format json|parquet] [--partitions N] [--memory MB]. docs/performance.md has the method.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import type { SendMessageBatchCommandInput } from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import type { KafkaEvent } from '../engine/connectors/kafka/lambda-event.ts';
import type { JobResources } from '../engine/deployment/resources.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { limitsFor } from '../engine/runtime/partition/limits.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { createHandlers } from '../functions/handlers.ts';
import { simulatedNames } from '../simulation/cloud.ts';
import { driverOf } from '../simulation/drivers.ts';
import { KafkaModel } from '../simulation/kafka.ts';
import { ServiceError } from '../simulation/models/model.ts';
import { asClient, ServiceModels } from '../simulation/models/services.ts';
import { createWorld } from '../simulation/world.ts';

const { values: flags } = parseArgs({
  options: {
    format: { type: 'string', default: 'json' },
    partitions: { type: 'string', default: '8' },
    memory: { type: 'string', default: '1024' },
  },
});
const [partitionCount, memoryMb] = [Number(flags.partitions), Number(flags.memory)];
const mebibyte = 2 ** 20;
const limits = limitsFor(memoryMb * mebibyte);
const resources: JobResources = { ...simulatedNames, streams: {}, buckets: {} };
const timeoutMs = 60_000;
/** With Lambda's base64 and metadata, an event of these comes close to its 6 MB. */
const recordsPerEvent = 10_000;

type Reply = { output?: { content?: Uint8Array }; error?: { name: string; status: number | undefined } };
type ToFunction = { graph: JobGraph; handler: 'source' | 'wake'; event: string } | ({ id: number } & Reply);
type Usage = { peakMb: number; cpuSeconds: number; error?: string };
type FromFunction = Usage | { id: number; name: string; input: unknown };

/** The process that is measured holds the handlers alone. AWS is in its parent. */
function runFunction(): void {
  const send = (message: FromFunction) => process.send?.(message);
  const waiting = new Map<number, (reply: Reply) => void>();
  let callCount = 0;
  const client = <Client>() =>
    asClient<Client>(async (command) => {
      const id = callCount++;
      send({ id, name: command.constructor.name, input: command.input });
      const { output, error } = await new Promise<Reply>((resolve) => waiting.set(id, resolve));
      waiting.delete(id);
      if (error) throw new ServiceError(error.name, error.status);
      return { ...output, Body: { transformToByteArray: async () => output?.content } };
    });
  const world = createWorld(1);
  const kafka = new KafkaModel(world);
  kafka.topic('input', partitionCount);
  const services = {
    nowMs: Date.now,
    sleep: (ms: number) => new Promise<void>((resolve) => setTimeout(resolve, ms)),
    print: console.log,
    variable: () => undefined,
    secret: async () => undefined,
    s3: async () => client<never>(),
    kinesis: async () => client<never>(),
    dynamodb: async () => client<never>(),
    driver: driverOf({ kafka: kafka.broker(async (action) => action()) }),
  };
  const [newToken, log, report] = [() => world.random.token(), console.warn, () => {}];
  const environment = { services, dynamodb: client<never>(), sqs: client<never>(), limits, newToken, log, report };
  let handlers: ReturnType<typeof createHandlers> | undefined;
  process.on('message', async (message: ToFunction) => {
    if ('id' in message) return waiting.get(message.id)?.(message);
    handlers ??= createHandlers(message.graph, resources, environment);
    const [endMs, before] = [Date.now() + timeoutMs, process.cpuUsage()];
    const context = { getRemainingTimeInMillis: () => endMs - Date.now() };
    const error = await handlers[message.handler](JSON.parse(message.event), context).then(() => undefined, String);
    const { user, system } = process.cpuUsage(before);
    send({ peakMb: process.resourceUsage().maxRSS / 1024, cpuSeconds: (user + system) / 1e6, error });
  });
}

/** Every partition gets records of the same sizes, so their files fill up in the same event. */
function eventOf(round: number, note: () => string): KafkaEvent {
  const each = recordsPerEvent / partitionCount;
  const partitions = Array.from({ length: partitionCount }, (_, partition) => {
    const records = Array.from({ length: each }, (_, index) => {
      const offset = round * each + index;
      const value = Buffer.from(JSON.stringify({ id: offset, note: note() })).toString('base64');
      return { topic: 'input', partition, offset, timestamp: Date.now(), timestampType: 'CREATE_TIME' as const, value };
    });
    return [`input-${partition}`, records];
  });
  return { eventSource: 'aws:kafka', records: Object.fromEntries(partitions) };
}

async function main(): Promise<void> {
  const { graph } = planScript(
    `CREATE TABLE input (id BIGINT, note STRING) WITH ('connector' = 'kafka', 'topic' = 'input', 'format' = 'json',
      'properties.bootstrap.servers' = 'broker:9092', 'scan.startup.mode' = 'earliest-offset');
    CREATE TABLE output (id BIGINT, note STRING)
      WITH ('connector' = 'filesystem', 'path' = 's3://sink/out', 'format' = '${flags.format}');
    INSERT INTO output SELECT * FROM input`,
    { distributed: true },
  );
  const world = createWorld(1);
  const models = new ServiceModels(world);
  const wakeUps: SQSRecord[] = [];
  // The flags are those that Lambda's runtime is reported to pass.
  const execArgv = [
    `--max-old-space-size=${Math.round(memoryMb * 0.9)}`,
    `--max-semi-space-size=${Math.round(memoryMb / 20)}`,
  ];
  const child = fork(fileURLToPath(import.meta.url), process.argv.slice(2), { execArgv, serialization: 'advanced' });
  let onUsage = (_usage: Usage) => {};

  async function serve(name: string, input: unknown): Promise<Reply> {
    world.scheduler.nowMs = Date.now();
    if (name === 'SendMessageBatchCommand') {
      for (const { MessageBody: body, DelaySeconds = 0 } of (input as SendMessageBatchCommandInput).Entries ?? [])
        if (DelaySeconds <= 1) wakeUps.push({ messageId: String(wakeUps.length), body } as SQSRecord);
    }
    try {
      const command = { input, constructor: { name } };
      const { Body, ...output } = models.run(command) as { Body?: { transformToByteArray(): Promise<Uint8Array> } };
      return { output: { ...output, content: await Body?.transformToByteArray() } };
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error;
      return { error: { name: error.name, status: error.$metadata.httpStatusCode } };
    }
  }
  child.on('message', async (message: FromFunction) =>
    'id' in message ? child.send({ id: message.id, ...(await serve(message.name, message.input)) }) : onUsage(message),
  );

  const usages: Usage[] = [];
  async function invoke(handler: 'source' | 'wake', event: unknown): Promise<void> {
    child.send({ graph, handler, event: JSON.stringify(event) });
    const usage = await new Promise<Usage>((resolve) => (onUsage = resolve));
    assert.equal(usage.error, undefined);
    usages.push(usage);
  }

  const words = Array.from({ length: 4096 }, () => world.random.token());
  const note = () => Array.from({ length: 24 }, () => world.random.pick(words)).join(' ');
  const files = models.s3.bucket('sink');
  let round = 0;
  while (files.size === 0) await invoke('source', eventOf(round++, note));
  while (wakeUps.length > 0) await invoke('wake', { Records: wakeUps.splice(0) });
  assert.equal(files.size, partitionCount, 'Each partition should have rolled a file in the same event');
  if (flags.format === 'json') {
    const lineCount = (content: Uint8Array) => content.reduce((count, byte) => count + Number(byte === 10), 0);
    const rows = [...files.values()].reduce((sum, { content }) => sum + lineCount(content), 0);
    assert.equal(rows, round * recordsPerEvent, 'The files should hold every row');
  }
  const filling = usages[round - 2];
  // The next event deletes the files' bytes from the state.
  for (const last = round + 2; round < last; ) await invoke('source', eventOf(round++, note));
  child.disconnect();
  console.table({
    [`Node ${process.versions.node}, ${flags.format}`]: {
      files: files.size,
      'MB each': Math.round([...files.values()][0].content.length / mebibyte),
      'peak MB while filling': Math.round(filling.peakMb),
      'peak MB': Math.round(Math.max(...usages.map(({ peakMb }) => peakMb))),
      'most CPU s in one invocation': Number(Math.max(...usages.map(({ cpuSeconds }) => cpuSeconds)).toFixed(1)),
    },
  });
}

if (process.send) runFunction();
else await main();
