// node scripts/run.js test/formats/avro-with-flink.ts
// Real Flink reads random tables from our Avro files and writes them again, and we read its files. It needs Java.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { typeName } from '../../engine/types/data-type.ts';
import { decodeFile } from './decoding.ts';
import { fileOfTable, flinkTypes, randomTable, seeds } from './random-tables.ts';

const folder = mkdtempSync(join(tmpdir(), 'avro-'));
const tables = seeds(15).map((seed) => randomTable(seed, { scalars: flinkTypes }));
const statements = [];
for (const [i, table] of tables.entries()) {
  writeFileSync(
    join(folder, `ours${i}`),
    await fileOfTable('avro', table, { codec: ['null', 'deflate', 'snappy'][i % 3] }),
  );
  const columns = Object.entries(table.types).map(([name, type]) => `${name} ${typeName(type)}`);
  const codec = ['null', 'deflate', 'snappy', 'bzip2'][i % 4];
  for (const name of [`ours${i}`, `theirs${i}`])
    statements.push(
      `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${name}', 'format' = 'avro', 'avro.codec' = '${codec}');`,
    );
}
const copies = tables.map((_, i) => `INSERT INTO theirs${i} SELECT * FROM ours${i};`);
writeFileSync(join(folder, 'copy.sql'), [...statements, 'EXECUTE STATEMENT SET BEGIN', ...copies, 'END;'].join('\n'));
execFileSync(resolve('scripts/flink/flink-sql'), ['-f', 'copy.sql'], { cwd: folder, stdio: 'inherit' });

for (const [i, { types, rows }] of tables.entries()) {
  const [name] = readdirSync(join(folder, `theirs${i}`));
  const copy = await decodeFile('avro', types, readFileSync(join(folder, `theirs${i}`, name)));
  deepStrictEqual([copy.rows, copy.notices], [structuredClone(rows), []]);
}
rmSync(folder, { recursive: true });
console.log(`All ${tables.length} tables came back from Flink as they were.`);
