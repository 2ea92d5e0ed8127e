// Where Flink's users get hurt.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { countersOf, deadLettersOf } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';
import { scratchFolder } from '../support/files.ts';
import { paymentsJob } from '../support/payments.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';

const minuteMs = 60_000;
const files = (path: string, more = '') =>
  `WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json' ${more})`;
const payment = (time: string, customer = 'ann') => JSON.stringify({ customer, transaction_datetime: time });

function deploy(script: string) {
  const warnings: string[] = [];
  const { graph } = planScript(script, {
    distributed: true,
    options: { 'table.local-time-zone': 'UTC' },
    warn: (text) => warnings.push(text),
  });
  const cloud = new SimulatedCloud({ world: createWorld(1), graph });
  const stream = cloud.stream('payments');
  return {
    cloud,
    warnings,
    async send(records: string[], waitMs = 3 * minuteMs) {
      for (const record of records) stream.append(stream.shards[0], 'key', Buffer.from(record));
      await cloud.runFor(waitMs);
    },
    keys: () => [...cloud.models.s3.bucket('output').keys()],
    text: () =>
      [...cloud.models.s3.bucket('output').values()].map(({ content }) => Buffer.from(content).toString()).join(''),
  };
}

test('an ISO-8601 time with an offset of hours and minutes is that instant', async () => {
  const folder = scratchFolder({ 'a.json': '{"t": "2026-03-01T00:15:00-03:30"}' });
  const rows = await runSql(
    `CREATE TABLE t (t TIMESTAMP_LTZ(3)) ${files(folder, ", 'json.timestamp-format.standard' = 'ISO-8601'")}; SELECT * FROM t`,
  );
  expect(rows).toEqual([['2026-03-01 03:45:00.000']]);
});

test('a window over a table with no watermark names the column and the line to add', async () => {
  const script = paymentsJob.replace(/,\s+WATERMARK FOR.*/, '');
  expect(await new SqlRunner().refusal(script)).toMatch(
    /WATERMARK FOR transaction_datetime AS transaction_datetime - INTERVAL/,
  );
});

const withImpossibleDate = Array.from({ length: 40_002 }, (_, index) =>
  payment(`2026-02-${index === 40_000 ? 30 : 27}T10:00:00Z`),
);

test('one impossible date in line 40,001 is named with its file, line, column and value', async () => {
  const folder = scratchFolder({ 'a.json': withImpossibleDate.join('\n') });
  const script = `CREATE TABLE t (transaction_datetime TIMESTAMP_LTZ(3)) ${files(folder)}; SELECT * FROM t`;
  expect(await new SqlRunner().refusal(script)).toMatch(
    /^(?=.*transaction_datetime)(?=.*2026-02-30).*\n {2}at .*a\.json, line 40001, column 4\d/,
  );
});

test('deployed, it is one dead letter, and the job goes on', async () => {
  const { cloud, send, text } = deploy(paymentsJob);
  await send([...withImpossibleDate, payment('2026-02-28T00:00:00Z')]);
  expect(deadLettersOf(cloud).map(({ reason }) => reason)).toEqual([expect.stringContaining('2026-02-30')]);
  expect(text()).toContain('"payments":40001');
});

test('under ignore-parse-errors, a sink that fails is a failure and not a skipped row', async () => {
  const folder = scratchFolder({ 'in.json': '{"a": 1}\nnot JSON\n{"a": null}\n', 'in-the-way': '' });
  const source = `CREATE TABLE i (a INT) ${files(`${folder}/in.json`, ", 'json.ignore-parse-errors' = 'true'")};`;
  await expect(
    runSql(`${source} CREATE TABLE o (a INT) ${files(`${folder}/in-the-way/out`)}; INSERT INTO o SELECT * FROM i`),
  ).rejects.toThrow('Could not write');
  await expect(
    runSql(`${source} CREATE TABLE o (a INT NOT NULL) ${files(`${folder}/out`)}; INSERT INTO o SELECT * FROM i`),
  ).rejects.toThrow('NOT NULL');
});

test('a commit delay with no commit policy is warned of before the run', () => {
  const { warnings } = deploy(paymentsJob.replace("'sink.partition-commit.policy.kind' = 'success-file',", ''));
  expect(warnings).toEqual([
    expect.stringMatching(/no commit policy.*'sink\.partition-commit\.policy\.kind' = 'success-file'/),
  ]);
});

test.each([
  // The day's last instant in the zone, and the later of its end there and in UTC.
  ['Asia/Tokyo', '2027-01-10T14:59:59Z', '2027-01-11T00:00:06Z'],
  ['America/New_York', '2027-01-11T04:59:59Z', '2027-01-11T05:00:06Z'],
])(
  'in %s with the zone option unset, there is a warning that names it and no early _SUCCESS',
  async (zone, last, after) => {
    const byDay = `'sink.partition-commit.trigger' = 'partition-time', 'partition.time-extractor.timestamp-pattern' = '$year_rec-$month_rec-$day_rec', 'sink.partition-commit.delay' = '1 d'`;
    // Here the folder is named for the day in the session's zone.
    const script = paymentsJob
      .replace("'UTC'", `'${zone}'`)
      .replace("'sink.partition-commit.delay' = '1 min'", () => byDay);
    const { warnings, send, keys, text } = deploy(script);
    expect(warnings).toEqual([expect.stringContaining(`'sink.partition-commit.watermark-time-zone' = '${zone}'`)]);
    const isMarked = () => keys().some((key) => key.endsWith('day_rec=10/_SUCCESS'));
    await send([payment('2027-01-10T12:00:00Z'), payment(last)]);
    expect(isMarked()).toBe(false);
    await send([payment(after)]);
    expect([isMarked(), text().match(/"payments":1/g).length]).toEqual([true, 2]);
  },
);

test('parallelism 4 on a stream of one shard gives the rows of parallelism 1', async () => {
  const { send, text } = deploy(`SET 'parallelism.default' = '4'; ${paymentsJob}`);
  const single = deploy(paymentsJob);
  const records = [...'abcdefgh'].map((customer, index) => payment(`2027-01-10T10:0${index}:00Z`, customer));
  await Promise.all([send(records), single.send(records)]);
  expect(text().split('\n').sort()).toEqual(single.text().split('\n').sort());
  expect(text().match(/"payments":1/g)).toHaveLength(6);
});

test('a temporal join of a stream with a file that has ended keeps giving rows', async () => {
  const { cloud, send, text } = deploy(`${paymentsJob.slice(0, paymentsJob.indexOf('CREATE TABLE payment_counts'))}
    CREATE TABLE tiers (customer STRING PRIMARY KEY NOT ENFORCED, tier STRING, since TIMESTAMP_LTZ(3), WATERMARK FOR since AS since) ${files('s3://lookups/tiers')};
    CREATE TABLE o (tier STRING) ${files('out', ", 'sink.rolling-policy.rollover-interval' = '1 s'")};
    INSERT INTO o SELECT tier FROM payments p JOIN tiers FOR SYSTEM_TIME AS OF p.transaction_datetime AS t ON p.customer = t.customer`);
  const content = Buffer.from('{"customer": "ann", "tier": "gold", "since": "2020-01-01 00:00:00Z"}');
  cloud.models.s3.bucket('lookups').set('tiers/a.json', { content, modifiedMs: 0 });
  for (const hour of [0, 1, 2, 3]) {
    await send([payment(`2027-01-10T0${hour}:00:00Z`)], 6 * minuteMs);
    expect(text()).toBe('{"tier":"gold"}\n'.repeat(hour));
  }
});

test('an hour with no input makes no file', async () => {
  const { cloud, send, keys } = deploy(paymentsJob);
  await send([payment('2027-01-10T10:00:00Z'), payment('2027-01-10T10:05:00Z')]);
  const before = keys();
  await send([], 60 * minuteMs);
  expect([keys(), before.length, (await countersOf(cloud)).written]).toEqual([before, 2, 1]);
});

test('one event dated 2099 is named with the rows that it made late, and a setting keeps it out', async () => {
  const today = (index: number) => payment(new Date(Date.now() - 3_600_000 + index * 100).toISOString());
  const lines = Array.from({ length: 12_000 }, (_, index) =>
    index === 10 ? payment('2099-01-01T00:00:00Z', 'wrong clock') : today(index),
  );
  const folder = scratchFolder({ 'a.json': lines.join('\n') });
  const script = `CREATE TABLE t (customer STRING, transaction_datetime TIMESTAMP_LTZ(3), WATERMARK FOR transaction_datetime AS transaction_datetime) ${files(join(folder, 'a.json'))};
    SELECT COUNT(customer) FROM t GROUP BY TUMBLE(transaction_datetime, INTERVAL '1' MINUTE)`;
  const total = (rows) => rows.reduce((sum, [count]) => sum + Number(count), 0);
  const said: string[] = [];
  expect(total(await runSql(script, { notice: (text) => said.push(text) }))).toBeLessThan(6000);
  expect(said).toEqual([
    expect.stringMatching(
      /customer = wrong clock.*2099-01-01.*made the next \d+ rows late.*'freshet\.source\.max-ahead'/,
    ),
  ]);

  const bounded = `SET 'freshet.source.max-ahead' = '1 d'; SET 'freshet.bad-records' = 'set-aside'; ${script}`;
  expect(total(await runSql(bounded, { deadLetterFolder: join(folder, 'aside') }))).toBe(11_999);
});
