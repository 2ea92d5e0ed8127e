// What the example job asks of AWS as its shards grow, each with the same load: npm run bench:scaling [EVENTS-A-SECOND-PER-SHARD]
import { readFileSync } from 'node:fs';
import { decodeMessages } from '../engine/runtime/exchange/messages.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import type { SimulatedCloud } from '../simulation/cloud.ts';
import { cloudUnderLoad } from '../simulation/measure.ts';

const eventsPerShard = Number(process.argv[2] ?? 100);
const keysPerShard = 1000;
const shardsPerPartition = 4;
/** One whole window. */
const seconds = 60;

function totalsOf({ models, exchange, functions }: SimulatedCloud) {
  const records = exchange?.shards.flatMap((shard) => shard.records) ?? [];
  return {
    invocations: [...functions.values()].reduce((sum, { invocations }) => sum + invocations, 0),
    'AWS calls': [...models.calls.values()].reduce((sum, count) => sum + count, 0),
    frames: records.reduce((sum, { data }) => sum + decodeMessages(data).length, 0),
    records: records.length,
    'exchange KB': records.reduce((sum, { data }) => sum + data.length, 0) / 1000,
    'write units': models.dynamodb.units.written,
    'read units': models.dynamodb.units.read,
  };
}

const rows = [];
for (const shardCount of [1, 16, 128]) {
  const parallelism = Math.ceil(shardCount / shardsPerPartition);
  const options = { 'parallelism.default': String(parallelism) };
  const { graph } = planScript(readFileSync('examples/payments.sql', 'utf8'), { options, distributed: true });
  const rate = shardCount * eventsPerShard;
  const cloud = await cloudUnderLoad(graph, { rate, keys: shardCount * keysPerShard, shardCount });
  const before: Record<string, number> = totalsOf(cloud);
  await cloud.runFor(seconds * 1000);
  const perThousand = Object.entries(totalsOf(cloud)).map(([name, total]) => [
    name,
    Number((((total - before[name]) * 1000) / (rate * seconds)).toFixed(1)),
  ]);
  rows.push({ shards: shardCount, parallelism, ...Object.fromEntries(perThousand) });
}
console.log('For each 1,000 events:');
console.table(rows);
