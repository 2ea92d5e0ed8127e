// ON CONFLICT on the simulated AWS, where the changes of one primary key come from several partitions.
import { expect, test } from 'vitest';
import { isRetraction, kindAt } from '../../engine/types/batch.ts';
import { simulateGraph } from '../../simulation/run-graph.ts';
import { plan } from './job.ts';

const [ownerCount, roundCount] = [4, 6];

// Each owner in turn moves on to the seat that the one before has just left.
const moves = Array.from({ length: ownerCount * roundCount }, (_, i) => ({
  k: i % ownerCount,
  v: Math.floor(i / ownerCount) - (i % ownerCount),
  ts: i * 1000,
}));

test.each(['ERROR', 'NOTHING', 'DEDUPLICATE'])(
  'under DO %s, a row that overtakes a retraction wins',
  async (action) => {
    const { graph } = plan(
      `CREATE TABLE seats (seat INT PRIMARY KEY NOT ENFORCED, owner INT) WITH ('connector' = 'print');
     INSERT INTO seats SELECT MAX(v), k FROM a GROUP BY k ON CONFLICT DO ${action}`,
      { distributed: true, options: { 'parallelism.default': '3' } },
    );
    const [source, sink] = [graph.nodes[0], graph.nodes.at(-1)];
    const rows = moves.map((move) => source.columns.map(({ path }) => move[source.table.fields[path[0]].name]));
    // In the last two, one partition falls minutes behind the others.
    for (const seed of [1, 2, 3, 121, 123]) {
      const { outputs, deadLetters } = await simulateGraph({
        graph,
        inputs: new Map([[source.id, { rows, kinds: null }]]),
        seed,
        faults: true,
      });
      const changes = outputs.get(sink.id);
      const counts = new Map();
      for (const [i, row] of changes.rows.entries())
        counts.set(`${row}`, (counts.get(`${row}`) ?? 0) + (isRetraction(kindAt(changes, i)) ? -1 : 1));
      expect(deadLetters).toEqual([]);
      expect([...counts].filter(([, count]) => count !== 0).sort()).toEqual(
        ['2,3', '3,2', '4,1', '5,0'].map((row) => [row, 1]),
      );
    }
  },
);
