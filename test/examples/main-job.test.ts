// data/ZONE.txt is what Apache Flink 2.3.0 wrote for data/payments.json. `record.ts` makes them anew.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { simulateJob, testJob } from '../../testing/index.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { paymentsJob } from '../support/payments.ts';
import { runSql } from '../support/run-sql.ts';
import { dataFolder, recordingOf, scriptOnFiles, zones } from './cases.ts';

test.each(zones)("the rows and folders are Flink's, in %s", async (zone) => {
  const out = scratchFolder();
  await runSql(scriptOnFiles(zone, out));
  expect(linesUnder(out)).toEqual(readFileSync(recordingOf(zone), 'utf8').trimEnd().split('\n'));
});

const payment = (customer: string, time: string) => ({
  customer,
  transaction_datetime: new Date(`2027-01-31T${time}Z`),
});

test('the harness closes a window by the watermark, across a restart, and counts a late row', async () => {
  const job = await testJob({ file: 'examples/payments.sql' });
  await job.feed('payments', [payment('ann', '10:00:01'), payment('ann', '10:01:04')]);
  await job.restart();
  await job.feed('payments', [payment('ann', '10:00:59')]);
  expect(job.rows('payment_counts')).toEqual([]);
  await job.advanceWatermark('2027-01-31 10:01:00');
  await job.restart();
  await job.feed('payments', [payment('ann', '10:00:30')]);
  const row = { ...payment('ann', '10:00:00'), payments: 2, year_rec: 2027, month_rec: 1, day_rec: 31 };
  expect(job.changes('payment_counts')).toEqual([{ op: '+I', row }]);
  expect(job.counts()).toEqual({ late: 1, setAside: 0 });
  await job.end();
  expect(job.rows('payment_counts').map(({ payments }) => payments)).toEqual([2, 1]);
});

test("the harness's clock expires state, and leaves nothing of it", async () => {
  const job = await testJob({
    sql: `CREATE TABLE seen (who STRING) WITH ('connector' = 'datagen');
      CREATE TABLE totals (who STRING, n BIGINT) WITH ('connector' = 'blackhole');
      INSERT INTO totals SELECT who, COUNT(*) FROM seen GROUP BY who`,
    configuration: { 'table.exec.state.ttl': '8 s' },
  });
  for (const nowMs of [0, 7000, 14_000, 30_000]) {
    await job.advanceClock(nowMs);
    await job.feed('seen', [{ who: 'ann' }]);
    await job.restart();
  }
  const added = job.changes('totals').filter(({ op }) => op.startsWith('+'));
  expect(added.map(({ op, row }) => `${op} ${row.n}`)).toEqual(['+I 1', '+U 2', '+U 3', '+I 1']);
});

test('the harness names a table, column or value that does not fit', async () => {
  const job = await testJob({ sql: paymentsJob });
  await expect(job.feed('payment', [])).rejects.toMatchObject({ hint: 'Did you mean payments?' });
  await expect(job.feed('payments', [{ custmer: 'ann' }])).rejects.toMatchObject({ hint: 'Did you mean customer?' });
  await expect(job.feed('payments', [{ lat: 'north' }])).rejects.toThrow(
    "payments[0].lat is 'north', which is not a value of DOUBLE",
  );
});

test.each([false, true])('the simulated AWS gives the same rows, with faults: %s', async (faults) => {
  const payments = readFileSync(`${dataFolder}/payments.json`, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const local = await testJob({ sql: paymentsJob });
  await local.feed('payments', payments);
  await local.end();
  const job = { sql: paymentsJob, configuration: { 'parallelism.default': '3' } };
  const simulated = await simulateJob(job, { rows: { payments }, faults, seed: 3 });
  const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();
  expect(sorted(simulated.rows('payment_counts'))).toEqual(sorted(local.rows('payment_counts')));
  expect(Object.keys(simulated.faults).length > 3).toBe(faults);
});
