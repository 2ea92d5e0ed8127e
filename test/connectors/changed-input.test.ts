// A file that changes under its reader is reported, and never spliced or cut short in silence.
import { appendFileSync, readFileSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { openFileStore } from '../../engine/connectors/filesystem/open-file-store.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { asClient, ServiceModels } from '../../simulation/models/services.ts';
import { createWorld } from '../../simulation/world.ts';
import { scratchFolder } from '../support/files.ts';

const rowCount = 60_000;
const rows = (from: number, count: number) =>
  Array.from({ length: count }, (_, index) => `{"id":${1_000_000 + from + index}}\n`).join('');

function job(files = { 'in/a.json': rows(0, rowCount) } as Record<string, string | Uint8Array>) {
  const folder = scratchFolder(files);
  const said: string[] = [];
  const table = `CREATE TABLE t (id INT) WITH ('connector' = 'filesystem', 'path' = '${folder}/in', 'format' = 'json');`;
  /** Gives how many rows all runs have read. */
  async function run({ atFirstRows = () => {}, ...options } = {}) {
    const stop = new AbortController();
    let batches = 0;
    const { counters } = await runJob(planScript(`${table} SELECT * FROM t`).graph, {
      stateFolder: join(folder, 'state'),
      signal: stop.signal,
      notice: (text) => said.push(text),
      onResult: () => batches++ === 0 && atFirstRows(stop),
      ...options,
    });
    return counters.read;
  }
  const readPart = () => run({ atFirstRows: (stop) => stop.abort() });
  return { folder, path: join(folder, 'in/a.json'), said, run, readPart };
}

const replace = (path: string, content: string) => {
  writeFileSync(`${path}.new`, content);
  renameSync(`${path}.new`, path);
};

describe.each([
  ['is removed', (path) => rmSync(path), 'was removed'],
  ['shrinks', (path) => truncateSync(path, 500_000), 'shrank from 900000 to 500000 bytes'],
  ['is written over', (path) => writeFileSync(path, rows(7, rowCount)), 'was changed'],
  ['is replaced by a longer one', (path) => replace(path, rows(7, 2 * rowCount)), 'was changed'],
])('a half-read file that %s', (_, change, how) => {
  test('ends the run', async () => {
    const { run, path } = job();
    function atFirstRows(stop) {
      change(path);
      // An open file can be read to its end without its name, so that loses nothing until the job stops.
      if (how === 'was removed') stop.abort();
    }
    await expect(run({ atFirstRows })).rejects.toThrow(`${path} ${how} while the job was reading`);
  });

  test('keeps a stopped job from going on, until it is put back', async () => {
    const { run, readPart, path } = job();
    expect(await readPart()).toBeLessThan(rowCount);
    change(path);
    await expect(run()).rejects.toThrow(`${path} ${how} while the job was reading`);
    writeFileSync(path, rows(0, rowCount));
    expect(await run()).toBe(rowCount);
  });
});

test('a compressed file is held to its version too', async () => {
  const { run, readPart, path } = job({ 'in/a.json': gzipSync(rows(0, rowCount)) });
  await readPart();
  writeFileSync(path, gzipSync(rows(7, 2 * rowCount)));
  await expect(run()).rejects.toThrow('was changed');
});

test('an empty file in its place lets the job go on without the rest', async () => {
  const { run, readPart, path, said } = job({ 'in/a.json': rows(0, rowCount), 'in/b.json': rows(0, 5) });
  const read = await readPart();
  writeFileSync(path, '');
  expect(await run()).toBe(read + 5);
  expect(said).toEqual([expect.stringMatching(/a\.json was half read and is now empty/)]);
});

test.each([
  ['has grown', (path) => appendFileSync(path, rows(0, 3)), rowCount + 3, 'grew'],
  ['was copied', (path) => utimesSync(path, 1, 1), rowCount, 'the job reads on'],
])('a half-read file that %s is read on, with a warning', async (_, change, count, warning) => {
  const { run, readPart, path, said } = job();
  await readPart();
  change(path);
  expect([await run(), said]).toEqual([count, [expect.stringContaining(warning)]]);
});

test('a file that is removed before its turn is named', async () => {
  const { run, folder, said } = job({ 'in/a.json': rows(0, rowCount), 'in/b.json': rows(0, 5) });
  expect(await run({ atFirstRows: () => rmSync(join(folder, 'in/b.json')) })).toBe(rowCount);
  expect(said).toEqual([expect.stringMatching(/b\.json was removed before the job had read any/)]);
});

test('a finished job names the new files and the changed ones that it will not read', async () => {
  const { run, folder, path, said } = job({ 'in/a.json': rows(0, 5) });
  await run();
  expect([await run(), said]).toEqual([5, []]);
  writeFileSync(join(folder, 'in/b.json'), readFileSync(path));
  appendFileSync(path, rows(5, 1));
  expect(await run()).toBe(5);
  expect(said).toEqual([
    expect.stringMatching(/a\.json changed after being read/),
    expect.stringMatching(/does not read \S+b\.json\. .*source\.monitor-interval/),
  ]);
  rmSync(join(folder, 'in'), { recursive: true });
  expect(await run()).toBe(5);
});

test('an S3 object that is replaced between two ranges is not spliced', async () => {
  const models = new ServiceModels(createWorld(1));
  const put = (byte: number) =>
    models.s3.bucket('b').set('t/a', { content: Buffer.alloc(9 << 20, byte), modifiedMs: 0 });
  const services = { s3: async () => asClient(async (command) => models.run(command)), nowMs: () => 0 };
  const store = await openFileStore('s3://b/t', services);
  put(1);
  const [file] = await store.filesUnder('');
  async function readAll() {
    let isFirst = true;
    for await (const _ of store.read(file, 0)) {
      if (isFirst) put(2);
      isFirst = false;
    }
  }
  await expect(readAll()).rejects.toThrow('s3://b/t/a was replaced or deleted while the job was reading it');
});
