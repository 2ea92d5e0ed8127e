import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runJob } from '../../engine/embedded/run-job.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { runFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { paymentLines, paymentsJob } from '../support/payments.ts';

const lines = paymentLines({ count: 600, startMs: Date.parse('2027-01-31T23:55:00Z'), spanMs: 600_000 });
const halves = {
  'first.json': lines.slice(0, 290).join('\n'),
  'second.json': lines.slice(290).join('\n'),
  'all.json': lines.join('\n'),
};

function onFiles(folder: string, input: string, { out = 'out', script = paymentsJob, options = {} } = {}) {
  const text = script
    .replace("'kinesis'", "'filesystem'")
    .replace("'stream' = 'payments'", `'path' = '${join(folder, input)}'`);
  return planScript(text.replace('output/payment_counts', join(folder, out)), { options }).graph;
}

async function firstHalf() {
  const folder = scratchFolder(halves);
  const savepoint = join(folder, 'savepoint');
  await runJob(onFiles(folder, 'all.json', { out: 'undisturbed' }));
  await runJob(onFiles(folder, 'first.json'), { savepoint });
  const options = { 'execution.state-recovery.path': savepoint };
  return { folder, savepoint, options, expected: linesUnder(join(folder, 'undisturbed')) };
}

test('a savepoint of a file run leaves its last windows open, and a run on other input closes them', async () => {
  const { folder, options, expected } = await firstHalf();
  expect(linesUnder(join(folder, 'out')).length).toBeLessThan(expected.length / 2);
  const { counters } = await runJob(onFiles(folder, 'second.json', { options }));
  expect(linesUnder(join(folder, 'out'))).toEqual(expected);
  expect(counters).toMatchObject({ read: 600, late: 0 });
});

test('from a savepoint, the same source is not read twice', async () => {
  const { folder, options } = await firstHalf();
  expect((await runJob(onFiles(folder, 'first.json', { options }))).counters.read).toBe(290);
});

test('state that a changed job would drop is named, and dropped only when it is told to', async () => {
  const { folder, options } = await firstHalf();
  const script = paymentsJob.replace('COUNT(*)', 'COUNT(lat)');
  await expect(runJob(onFiles(folder, 'second.json', { script, options }))).rejects.toThrow(
    /would lose the stored state of:.*COUNT\(\*\)/s,
  );
  const told = { ...options, 'execution.state-recovery.ignore-unclaimed-state': 'true' };
  expect((await runJob(onFiles(folder, 'second.json', { script, options: told }))).finished).toBe(true);
});

test('a savepoint that is cut short, damaged or not one is refused, and none is written over', async () => {
  const { folder, savepoint, options } = await firstHalf();
  const whole = readFileSync(savepoint);
  await expect(runJob(onFiles(folder, 'first.json'), { savepoint })).rejects.toThrow('exists already');
  const flipped = Buffer.from(whole);
  flipped[whole.length - 20] ^= 1;
  for (const [content, message] of [
    [whole.subarray(0, -11), 'cut short'],
    [flipped, 'is damaged'],
    ['{"a": 1}', "not one of Freshet's"],
  ] as const) {
    writeFileSync(savepoint, content);
    await expect(runJob(onFiles(folder, 'second.json', { options }))).rejects.toThrow(message);
  }
});

test('a state folder goes on under an edited filter and an added INSERT', async () => {
  const { folder, expected } = await firstHalf();
  const stateFolder = join(folder, 'state');
  await runJob(onFiles(folder, 'first.json', { out: 'edited' }), { stateFolder, savepoint: join(folder, 'unused') });
  const added = `CREATE TABLE totals (n BIGINT) WITH ('connector' = 'blackhole'); INSERT INTO totals SELECT COUNT(lat) FROM payments;`;
  const script = paymentsJob.replace('FROM payments\n', 'FROM payments WHERE lat < 100\n') + added;
  await runJob(onFiles(folder, 'second.json', { out: 'edited', script }), { stateFolder });
  expect(linesUnder(join(folder, 'edited'))).toEqual(expected);
  await expect(runJob(onFiles(folder, 'all.json', { out: 'edited', script }), { stateFolder })).rejects.toThrow(
    'has read all its input',
  );
});

test('diff and state read a savepoint', async () => {
  const { folder, savepoint } = await firstHalf();
  writeFileSync(join(folder, 'job.sql'), paymentsJob.replaceAll("'60'", "'30'"));
  const [diff, sizes, key] = await Promise.all(
    [['diff', 'job.sql'], ['state'], ['state', 'ann', 'online']].map((args) =>
      runFreshet([...args, '--savepoint', savepoint], { cwd: folder }),
    ),
  );
  expect(diff).toMatchObject({ status: 1, stdout: expect.stringMatching(/Starts empty:.*30.*Dropped:.*COUNT\(\*\)/s) });
  expect(sizes.stdout).toMatch(/[1-9]\d* +[1-9]\d* +[\d,]+ +customer, transaction_type +.*COUNT\(\*\)/);
  expect(key.stdout).toMatch(
    /for payment_counts; line \d+.*from 2027-01-31 23:59:00.000 to 2027-02-01 00:00:00.000: COUNT\(\*\) = \d+\n {2}a timer at 2027-01-31T23:59:59\.999Z/s,
  );
});

test('state shows the rows that a join holds for a key', async () => {
  const script = `CREATE TABLE t (k INT, s STRING) WITH ('connector' = 'filesystem', 'path' = 'in.json', 'format' = 'json');
    CREATE TABLE pairs WITH ('connector' = 'blackhole') AS SELECT a.s, b.s AS other FROM t a JOIN t b ON a.k = b.k;`;
  const cwd = scratchFolder({ 'job.sql': script, 'in.json': '{"k": 7, "s": "李雷"}' });
  await runFreshet(['run', 'job.sql', '--savepoint', 'saved'], { cwd });
  expect((await runFreshet(['state', '7', '--savepoint', 'saved'], { cwd })).stdout).toContain(
    "left: k = 7, s = '李雷'",
  );
});

test('state shows a window that fires early, and the row that holds a primary key', async () => {
  const script = `SET 'table.exec.emit.early-fire.enabled' = 'true'; SET 'table.exec.emit.early-fire.delay' = '1 s';
    CREATE TABLE t (k INT, s STRING, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) WITH ('connector' = 'filesystem', 'path' = 'in.json', 'format' = 'json');
    CREATE TABLE counts WITH ('connector' = 'blackhole') AS SELECT k, COUNT(DISTINCT s) FROM t GROUP BY k, TUMBLE(ts, INTERVAL '1' DAY);
    CREATE TABLE firsts (k INT PRIMARY KEY NOT ENFORCED, s STRING) WITH ('connector' = 'blackhole');
    INSERT INTO firsts SELECT k, s FROM t ON CONFLICT DO NOTHING;`;
  const cwd = scratchFolder({ 'job.sql': script, 'in.json': '{"k": 7, "s": "a", "ts": "2027-01-31 10:00:00"}' });
  await runFreshet(['run', 'job.sql', '--savepoint', 'saved'], { cwd });
  const { stdout } = await runFreshet(['state', '7', '--savepoint', 'saved'], { cwd });
  expect(stdout).toContain('to 2027-02-01 00:00:00.000: COUNT(DISTINCT s) = 1');
  expect(stdout).toContain("holds the key: k = 7, s = 'a'");
});

test.each([
  ['operators.sql', 'COUNT(*) = 6, SUM(amount) = 19.50, AVG(amount) = 3.250000'],
  ['operators.sql', 'from 2027-01-31 10:02:40.000 to 2027-01-31 10:03:29.000: COUNT(*) = 2, COUNT(DISTINCT kind) = 1'],
  ['program.ts', 'last: 35'],
])('state shows the values of %s as its user knows them: %s', async (job, text) => {
  const savepoint = `test/release/data/1/${job}/stopped/savepoint`;
  expect((await runFreshet(['state', 'ann', '--savepoint', savepoint])).stdout).toContain(text);
});
