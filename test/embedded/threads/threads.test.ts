import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { linesUnder, scratchFolder } from '../../support/files.ts';
import { queries } from './queries.ts';
import { compare, events, jsonLines, perMinute, runWith, tableOf } from './support.ts';

const records = events(9000);
const lines = jsonLines(records).split(/(?<=\n)/);
const setAside = "SET 'freshet.bad-records' = 'set-aside';";
const fileOf = (content: string | Uint8Array) => join(scratchFolder({ in: content }), 'in');

// The slow tests run them all.
test.each(Object.entries(queries).slice(0, 5))('threads change nothing in %s', async (_, query) => {
  const others = tableOf(fileOf(jsonLines(records.filter(({ id }) => id % 2))), { name: 'others' });
  const { taken, reread } = await compare(2, `${tableOf(fileOf(lines.join('')))} ${others} ${query}`);
  expect(taken).toBeGreaterThan(4);
  expect(reread).toBe(0);
});

test('threads cut a file whose batches grow where one thread does', async () => {
  const long = lines.map((line) => ' '.repeat(1200) + line);
  const tuning = { bytesMin: 2 ** 21, bytesMax: 2 ** 21 };
  const { taken, reread } = await compare(2, `${tableOf(fileOf(long.join('')))} ${perMinute}`, { tuning });
  expect([taken > 5, reread]).toEqual([true, 0]);
});

test('threads keep the kinds of a changelog that they read', async () => {
  const changes = records.map((after, i) =>
    i % 3 === 2 ? { op: 'u', before: records[i - 1], after } : { op: 'c', after },
  );
  const table = tableOf(fileOf(jsonLines(changes)), { format: 'debezium-json' });
  expect((await compare(2, `${table} SELECT id, name FROM events WHERE shop < 5`)).taken).toBeGreaterThan(4);
});

test('a folder is read in order, whichever of its files can be cut', async () => {
  const part = (from: number, to: number) => lines.slice(from, to).join('');
  const folder = scratchFolder({
    '1.json': part(0, 10),
    '2.json': gzipSync(part(10, 2000)),
    '3.json': '',
    '4.json': Buffer.from(`\ufeff${part(2000, 4000)}`, 'utf16le'),
    '5.json': JSON.stringify(records.slice(4000, 7000)),
    '6.json': `\ufeff${JSON.stringify(records.slice(7000), null, 2).replaceAll('  ', ' '.repeat(40))}`,
  });
  const { taken, counters } = await compare(3, `${tableOf(folder)} ${perMinute}`);
  expect(taken).toBeGreaterThan(3);
  expect(counters.read).toBe(9000);
});

test('a cut inside a quoted CSV field that looks like records is found out', async () => {
  const lookalike = '1,1,2024-03-09 23:50:00,ann\n'.repeat(30_000);
  const quoted = (text: string) => `"${text.replaceAll('"', '""')}"`;
  const rows = records.map(({ id, shop, ts, name }) => [id, shop, ts, quoted(id % 4000 ? (name ?? '') : lookalike)]);
  const path = fileOf(['id,shop,ts,name', ...rows].join('\r\n'));
  const { taken, reread, counters } = await compare(
    2,
    `${tableOf(path, { format: 'csv' })} SELECT id, name FROM events`,
  );
  expect([taken > 0, reread > 0, counters.read]).toEqual([true, true, 9000]);
});

test('a bad record fails the job at its line', async () => {
  const path = fileOf(lines.with(7000, '{"id": "seven"}\n').join(''));
  const failure = { at: { file: path, line: 7001, column: 8 } };
  await expect(runWith(2, `${tableOf(path)} ${perMinute}`)).rejects.toMatchObject(failure);
});

test('records and rows are set aside, and warnings given, as on one thread', async () => {
  const spoilt = lines
    .map((line, index) => (index % 500 === 499 ? '{"id": oops\n' : line))
    .with(5000, '{"unknown": 1}\n')
    .with(7000, lines[7000].replace('"2024', '"2924'));
  const query = perMinute.replace('SUM(amount)', 'SUM(100 / shop)');
  const { notices, deadLetters, taken } = await compare(2, `${setAside} ${tableOf(fileOf(spoilt.join('')))} ${query}`);
  expect(deadLetters.join()).toContain('line 8500,');
  expect(notices).toEqual([expect.stringContaining('line 5001,'), expect.stringContaining('far ahead of the clock')]);
  expect(taken).toBeGreaterThan(2);
});

test('a block that gives too much stops short, and no row is lost', async () => {
  const tuning = { bytesMax: 2 ** 22, outputBytes: 1000 };
  const query = perMinute.replaceAll('name,', 'id,');
  expect((await compare(2, `${tableOf(fileOf(lines.join('')))} ${query}`, { tuning })).taken).toBeGreaterThan(4);
});

test('a small input starts no threads', async () => {
  const tuning = { sourceBytesMin: 2 ** 23 };
  const { taken, reread } = await compare(2, `${tableOf(fileOf(lines.join('')))} ${perMinute}`, { tuning });
  expect(taken + reread).toBe(0);
});

test('stopped inside a block, a job goes on at any parallelism and writes the same files', async () => {
  const folder = scratchFolder({ in: lines.join('') });
  const jobOf = (out: string) => `${tableOf(join(folder, 'in'))}
    CREATE TABLE sink WITH ('connector' = 'filesystem', 'path' = '${join(folder, out)}', 'format' = 'json') AS ${perMinute}`;
  const undisturbed = await runWith(1, jobOf('undisturbed'));
  const stateFolder = join(folder, 'state');
  const readCounts = [];
  for (const parallelism of [2, 1, 3]) {
    const stop = new AbortController();
    // The loop turns once when a block comes, and once for each of its batches.
    let turnsLeft = parallelism === 1 ? 4 : Infinity;
    const onBlock = () => {
      turnsLeft = Math.min(turnsLeft, 2);
    };
    const whenResultsTaken = () => void (--turnsLeft === 0 && stop.abort());
    const options = { stateFolder, signal: stop.signal, whenResultsTaken, tuning: { onBlock } };
    readCounts.push((await runWith(parallelism, jobOf('out'), options)).seen.counters.read);
  }
  expect(readCounts[0]).toBeGreaterThan(0);
  expect(readCounts[2]).toBeLessThan(9000);
  const { seen, blocks } = await runWith(2, jobOf('out'), { stateFolder });
  expect([seen.counters, blocks.reread]).toEqual([undisturbed.seen.counters, 0]);
  expect(linesUnder(join(folder, 'out'))).toEqual(linesUnder(join(folder, 'undisturbed')));
});

test('threads hold a file to its decimal mark, and count and place its flaws, as one thread does', async () => {
  const amountOf = (id) => (id < 3000 ? '7' : id === 3000 ? '0,5' : id % 1500 ? '1.500' : '0,125');
  const line = ({ id, shop, ts }) =>
    `${id};${'x'.repeat(350)};${shop};${amountOf(id)};${ts}${id % 2500 < 2499 ? ';1' : ''}\n`;
  const path = fileOf(records.map(line).join(''));
  const script = `${tableOf(path, { format: 'csv' })} SELECT amount FROM events WHERE id = 8999 AND amount > 0`;
  const { changes, counters, notices } = await compare(2, script);
  expect([changes, counters.short]).toEqual([[[0, 150_000]], 3]);
  expect(notices).toContainEqual(expect.stringContaining('line 2500: The record has 5 fields'));
});
