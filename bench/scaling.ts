// What the example job asks of AWS as its shards grow, each with the same load: npm run bench:scaling
import { readFileSync } from 'node:fs';
import { planScript } from '../engine/sql/plan-script.ts';
import type { SimulatedCloud } from '../testing/simulation/cloud.ts';
import { cloudUnderLoad } from '../testing/simulation/measure.ts';

const eventsPerShard = 50;
const keysPerShard = 1000;
const seconds = 60;

function totalsOf({ models, exchange }: SimulatedCloud) {
  const records = exchange?.shards.flatMap((shard) => shard.records) ?? [];
  return {
    calls: [...models.calls.values()].reduce((sum, count) => sum + count, 0),
    frames: records.length,
    'exchange bytes': records.reduce((sum, { data }) => sum + data.length, 0),
    'write units': models.dynamodb.units.written,
  };
}

const rows = [];
for (const shardCount of [1, 16, 128]) {
  const parallelism = Math.ceil(shardCount / 4);
  const options = { 'parallelism.default': String(parallelism) };
  const { graph } = planScript(readFileSync('examples/payments.sql', 'utf8'), { options, distributed: true });
  const rate = shardCount * eventsPerShard;
  const cloud = await cloudUnderLoad(graph, { rate, keys: shardCount * keysPerShard, shardCount });
  const before = Object.values(totalsOf(cloud));
  await cloud.runFor(seconds * 1000);
  const perThousand = Object.entries(totalsOf(cloud)).map(([name, total], i) => [
    name,
    Number((((total - before[i]) * 1000) / (rate * seconds)).toFixed(1)),
  ]);
  rows.push({ shards: shardCount, parallelism, ...Object.fromEntries(perThousand) });
}
console.log('For each 1,000 events:');
console.table(rows);
