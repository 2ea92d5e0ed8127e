// The jobs and the input behind the fixtures, and how their output is read.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathsUnder } from '../support/folders.ts';
import { runSql } from '../support/run-sql.ts';

/** Relative to the project's root, where both the tests and the recorder run. */
export const dataFolder = 'test/release/data';

export const embeddedJobs = [
  'operators.sql',
  'batch.sql',
  'views.sql',
  'copies.sql',
  'files.sql',
  'cross-joins.sql',
  'program.ts',
];
export const deployedJobs = ['views.sql', 'copies.sql', 'files.sql', 'servers.sql'];

export const inputs = {
  files: { connector: 'filesystem', path: 'in', format: 'json' },
  watched: { connector: 'filesystem', path: 'in', format: 'json', 'source.monitor-interval': '1 h' },
  stream: { connector: 'kinesis', stream: 'events', format: 'json' },
};

export function jobText(name: string, input: Record<string, string>): string {
  const read = (file: string) => readFileSync(join(dataFolder, 'jobs', file), 'utf8');
  if (name.endsWith('.ts')) return read(name).replace(/\$\{options}/, JSON.stringify(input).slice(1, -1));
  const options = Object.entries(input).map(([key, value]) => `'${key}' = '${value}'`);
  return (read('tables.sql') + read(name)).replace(/\$\{input}/g, options.join(', '));
}

/** Five seconds apart, and up to ten seconds out of order. */
export const events = Array.from({ length: 80 }, (_, id) => {
  const time = new Date(Date.parse('2027-01-31T10:00:20Z') + id * 5000 - (id % 4 === 3 ? 11_000 : 0));
  const event = {
    id,
    who: ['ann', 'bo', '李雷'][((id * id) % 7) % 3],
    kind: (id * 5) % 7 < 4 ? 'debit' : 'credit',
    amount: ((id * 37) % 47) / 4,
    note: `n${id > 36 && id < 40 ? id + 100 : id > 76 ? id + 60 : (id * 11) % 29}`,
    ts: time.toISOString().slice(0, -1).replace('T', ' '),
  };
  return `${JSON.stringify(event)}\n`;
});

/** The fixtures are taken after this many events. */
export const takenAfter = 40;

/** "FOLDER ROW" for each row that is left once changes are applied, and the path of each marker. */
export function finalRows(files: Iterable<readonly [path: string, text: string]>): string[] {
  const counts = new Map<string, number>();
  const add = (row: string, count = 1) => counts.set(row, (counts.get(row) ?? 0) + count);
  for (const [path, text] of files) {
    if (path.endsWith('_SUCCESS')) add(path);
    for (const line of text.split('\n').filter(Boolean)) {
      const change = /^\{"before":(.*),"after":(.*),"op":"(.)"\}$/.exec(line);
      const isDelete = change?.[3] === 'd';
      add(`${dirname(path)} ${change?.[isDelete ? 1 : 2] ?? line}`, isDelete ? -1 : 1);
    }
  }
  return [...counts].flatMap(([row, count]) => (count < 0 ? `never added: ${row}` : Array(count).fill(row))).sort();
}

export async function finalRowsUnder(folder: string): Promise<string[]> {
  const files = [];
  for (const path of pathsUnder(folder).filter((each) => !/(^|\/)\./.test(each))) {
    const [, format] = /^in_(parquet|avro)\//.exec(path) ?? [];
    const table = `CREATE TABLE t (id INT, who STRING) WITH ('connector' = 'filesystem', 'path' = '${join(folder, path)}', 'format' = '${format}');`;
    const text = format
      ? (await runSql(`${table} SELECT * FROM t`)).join('\n')
      : readFileSync(join(folder, path), 'utf8');
    files.push([path, text]);
  }
  return finalRows(files);
}
