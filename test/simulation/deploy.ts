// Small deployed jobs with steady input, for tests of what lasts for hours.
import { tablesOf, topologyOf } from '../../engine/deployment/topology.ts';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { unusedModules } from '../../lib/drivers.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { createWorld } from '../../simulation/world.ts';

export const minuteMs = 60_000;
export const hourMs = 60 * minuteMs;

export const sources = {
  kinesis: "'connector' = 'kinesis', 'stream' = 'input'",
  kafka: `'connector' = 'kafka', 'topic' = 'input', 'properties.bootstrap.servers' = 'broker:9092', 'scan.startup.mode' = 'earliest-offset'`,
  polled: `'connector' = 'kafka', 'topic-pattern' = 'input', 'properties.bootstrap.servers' = 'broker:9092', 'scan.startup.mode' = 'earliest-offset'`,
};

export const queries = {
  copy: 'SELECT id FROM input',
  keyed:
    'SELECT id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY id ORDER BY PROCTIME()) AS n FROM input) WHERE n = 1',
  windows: "SELECT id FROM input GROUP BY TUMBLE(ts, INTERVAL '1' MINUTE), id",
};

export function scriptOf({ source = sources.kinesis, query = queries.keyed, before = '' }) {
  return `SET 'table.local-time-zone' = 'UTC'; ${before}
    CREATE TABLE input (id INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH (${source}, 'format' = 'json');
    CREATE TABLE output (id INT) WITH ('connector' = 'filesystem', 'path' = 's3://sink/out', 'format' = 'csv',
      'sink.rolling-policy.rollover-interval' = '1 s');
    INSERT INTO output ${query}`;
}

export const leftOutOf = (graph) => unusedModules(tablesOf(topologyOf(graph).stages));

export const graphOf = (job) => planScript(scriptOf(job), { distributed: true }).graph;

export function deploy(job, { seed = 1, graph = graphOf(job), ...options } = {}) {
  const world = createWorld(seed);
  const cloud = new SimulatedCloud({ world, graph, leftOutOf, ...options });
  const sent: number[] = [];
  function nextRecord() {
    const ts = new Date(world.scheduler.nowMs).toISOString().slice(0, -1).replace('T', ' ');
    return Buffer.from(JSON.stringify({ id: sent.push(sent.length) - 1, ts }));
  }
  function send(shard = 0, value = nextRecord()) {
    const stream = cloud.models.kinesis.streams.get('input');
    const timestampMs = world.scheduler.nowMs;
    if (stream) stream.append(stream.openShards[shard], 'key', value);
    else cloud.kafka.append({ topic: 'input', partition: shard, value, key: null, headers: [], timestampMs });
  }
  async function sendFor(ms: number, gapMs = minuteMs) {
    for (let left = ms; left > 0; left -= gapMs) {
      send();
      await cloud.runFor(gapMs);
    }
  }
  const written = () =>
    [...cloud.models.s3.bucket('sink').values()]
      .flatMap(({ content }) => Buffer.from(content).toString().trimEnd().split('\n').map(Number))
      .sort((a, b) => a - b);
  return { cloud, sent, nextRecord, send, sendFor, written };
}

export async function wish(cloud: SimulatedCloud, wanted: 'pause' | null): Promise<void> {
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted });
  await askToReconcile(deployment);
}
