import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { projectRoot, runFreshet, startFreshet } from '../support/cli.ts';
import { linesUnder, pathsUnder, scratchFolder } from '../support/files.ts';
import { startHttpServer } from '../support/http-server.ts';
import { paymentsJob } from '../support/payments.ts';

const payment = (customer: string, time: string) =>
  `${JSON.stringify({ customer, transaction_datetime: `2027-01-31T${time}Z` })}\n`;
const twoPayments = payment('ann', '10:00:01') + payment('ann', '10:00:02');
const day = 'year_rec=2027/month_rec=1/day_rec=31';
const count = (customer: string, minute: string, payments: number) =>
  `${day} ${JSON.stringify({ customer, transaction_datetime: `2027-01-31 ${minute}:00Z`, payments })}`;
const runJob = ['run', 'job.sql', '--from', 'payments=in.json'];

test('run reads standard input in place of a stream, and says what it did', async () => {
  const cwd = scratchFolder({ 'job.sql': paymentsJob });
  const { status, stdout, stderr } = await runFreshet(
    ['run', 'job.sql', '--from', 'payments=-', '--to', 'payment_counts=out'],
    { cwd, input: twoPayments },
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
  expect(stderr).toMatch(
    /^Finished after .*: 2 rows read, 1 written, 0 late, 0 set aside\.\nThe files of payment_counts are in out\n$/,
  );
  expect(linesUnder(join(cwd, 'out'))).toEqual([count('ann', '10:00', 2), `${day}/_SUCCESS`]);
});

test('Ctrl-C commits and finishes the open files, and the next run goes on with the open windows', async () => {
  const cwd = scratchFolder({ 'job.sql': paymentsJob });
  const args = ['run', 'job.sql', '--from', 'payments=-', '--to', 'payment_counts=out', '--state', 'state'];
  const begun = twoPayments + payment('bob', '10:01:30');
  const first = startFreshet(args, { cwd });
  first.child.stdin.write(begun);
  await expect.poll(() => pathsUnder(cwd).some((path) => path.includes('/blobs/')), { timeout: 20_000 }).toBe(true);
  expect(await runFreshet(args, { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('is in use by process'),
  });
  first.child.kill('SIGINT');
  expect(await first.ended).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^Stopped after.*Run the same command to go on/s),
  });
  expect(linesUnder(join(cwd, 'out'))).toEqual([count('ann', '10:00', 2)]);

  const second = await runFreshet(args, { cwd, input: begun + payment('bob', '10:01:40') });
  expect(second.stderr).toContain('4 rows read, 2 written');
  expect(linesUnder(join(cwd, 'out'))).toEqual([count('ann', '10:00', 2), count('bob', '10:01', 2), `${day}/_SUCCESS`]);
});

test('a stop does not wait for a server that the job needs in order to start', async () => {
  const { url, requests } = await startHttpServer(() => [503]);
  const table = `CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = '${url.replace('http', 'webhdfs')}/t', 'format' = 'csv')`;
  const query = startFreshet(['sql', '-e', `${table}; SELECT * FROM t`]);
  await expect.poll(() => requests.length, { timeout: 60_000 }).toBeGreaterThan(0);
  query.child.kill('SIGTERM');
  expect(await query.ended).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Check that the server is up'),
  });
});

test.each([
  [[...runJob, '--state', 'hdfs://nn/state'], 'The state folder cannot be at hdfs://nn/state.'],
  [['sql', '--catalog', 's3://bucket/c', '-e', 'SHOW TABLES'], 'The catalog folder cannot be at s3://bucket/c.'],
])('%j makes no local folder of a URL', async (args, message) => {
  const cwd = scratchFolder({ 'job.sql': paymentsJob, 'in.json': twoPayments });
  expect(await runFreshet(args, { cwd })).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  expect(readdirSync(cwd).sort()).toEqual(['in.json', 'job.sql']);
});

test('a state folder is never used by a job that would lose its state', async () => {
  const cwd = scratchFolder({
    'job.sql': paymentsJob,
    'other.sql': paymentsJob.replaceAll("'60'", "'30'"),
    'in.json': twoPayments,
  });
  await runFreshet([...runJob, '--state', 'state'], { cwd });
  const { status, stderr } = await runFreshet(['run', 'other.sql', '--from', 'payments=in.json', '--state', 'state'], {
    cwd,
  });
  expect(status).toBe(1);
  expect(stderr).toMatch(/would lose the stored state of:.*COUNT\(\*\).*another state folder/s);
});

test('a record that is set aside is kept whole, and the run goes on', async () => {
  const cwd = scratchFolder({ 'job.sql': paymentsJob, 'in.json': `{"customer": 1, oops}\n${twoPayments}` });
  const { stderr } = await runFreshet([...runJob, '-D', 'freshet.bad-records=set-aside'], { cwd });
  expect(stderr).toMatch(/2 rows read, 1 written, 0 late, 1 set aside.*are in dead-letters/s);
  const [name] = pathsUnder(join(cwd, 'dead-letters'));
  const letter = JSON.parse(readFileSync(join(cwd, 'dead-letters', name), 'utf8'));
  expect(letter).toMatchObject({
    origin: 'payments',
    position: expect.stringContaining('in.json, line 1'),
    base64: btoa('{"customer": 1, oops}'),
  });
});

describe.concurrent('a mistake gets its place, its cause and its remedy, and no stack trace', () => {
  const edited = (find: string, put: string) => ({ 'job.sql': paymentsJob.replace(find, put), 'in.json': twoPayments });
  const withData = (text: string) => ({ 'job.sql': paymentsJob, 'in.json': twoPayments + text });
  test.for([
    [
      'a column',
      edited('SELECT customer, TUMBLE', 'SELECT custmer, TUMBLE'),
      /custmer.*job\.sql, line 38, column 10.*\^{7}.*Did you mean .?customer/s,
    ],
    [
      'an option',
      edited("commit.delay'", "commit.dealy'"),
      /dealy.*job\.sql, line 32, column 3.*Did you mean 'sink\.partition-commit\.delay'/s,
    ],
    ["an option's value", edited("'1 min'", "'1 mn'"), /'1 mn'.*job\.sql, line 32.*Write a duration/s],
    ['a keyword', edited('GROUP BY', 'GROPU BY'), /job\.sql, line 40.*GROUP/s],
    ['a record that is cut short', withData('{"customer": "x\n'), /in\.json, line 3.*set-aside/s],
    [
      'an impossible date',
      withData(payment('x', '10:00:00').replace('01-31', '02-30')),
      /2027-02-30.*in\.json, line 3, column \d+/s,
    ],
    [
      'a record with no time',
      withData('{"customer": "x"}\n'),
      /no event time.*transaction_datetime.*customer = x.*COALESCE/s,
    ],
    ['a missing file', { 'job.sql': paymentsJob }, /Could not read in\.json: it does not exist.*Check the path/s],
  ] as const)('%s', async ([, files, message], { expect, onTestFinished }) => {
    const { status, stderr } = await runFreshet(runJob, { cwd: scratchFolder(files, onTestFinished) });
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/^\s+at .*:\d+:\d+\)?$/m);
    expect(status).toBe(1);
  });
});

test('a misspelt --from is refused before anything runs', async () => {
  const { status, stderr } = await runFreshet(['run', 'examples/payments.sql', '--from', 'payment=in.json']);
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining('Did you mean payments?') });
});

test('sql prints results in order, and stops at the first error', async () => {
  const script = "SELECT 3 AS n, CAST(NULL AS STRING) AS s; SELECT nope; SELECT 'never'";
  const { status, stdout } = await runFreshet(['sql', '--output', 'jsonl', '-e', script]);
  expect(stdout).toBe(
    '{"columns":[{"name":"n","type":"INT NOT NULL"},{"name":"s","type":"STRING"}]}\n{"op":"+I","row":["3",null]}\n',
  );
  expect(status).toBe(1);
});

test('sql shows people the table that the changes come to', async () => {
  const { stdout } = await runFreshet([
    'sql',
    '-e',
    "SELECT who, COUNT(*) AS n FROM (VALUES ('李雷'), ('an'), ('李雷')) AS t (who) GROUP BY who",
  ]);
  expect(stdout).toBe('who   n\n────  ─\nan    1\n李雷  2\n(2 rows)\n');
});

test('explain shows the plan, the stages, the state and the cost', async () => {
  const { stdout } = await runFreshet(['explain', 'examples/payments.sql', '-D', 'parallelism.default=2']);
  expect(stdout).toMatch(
    /== Plan ==.*Stage 1: a partition for each shard.*Stage 2: 2 partitions, from stage 1 by customer, transaction_type/s,
  );
  expect(stdout).toMatch(/== Layout ==\nsqs: .*\nIt is chosen because the parallelism is 2, and 1 shard/);
  expect(stdout).toMatch(
    /== State ==.*by customer, transaction_type.*SQS wake-up queue +\$0\.26.*A row takes about 4\.9 s/s,
  );
});

test('explain prices the layout that a deploy would make, and says if that is another', async () => {
  const job = join(projectRoot, 'examples/payments.sql');
  const unflagged = await runFreshet(['explain', job], { cwd: scratchFolder({ 'cdk.json': '{}' }) });
  expect(unflagged.stdout).toMatch(
    /cdk.json does not turn on freshet:automaticLayout.*Kinesis exchange stream +\$10\.95/s,
  );
  const { stdout } = await runFreshet(['explain', job, '--shards', '64']);
  expect(stdout).toContain("A deploy chooses single unless you SET 'freshet.expected-shards' = '64'.");
});
