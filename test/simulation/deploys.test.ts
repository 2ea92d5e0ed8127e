// What a deploy can mend, and when it counts as failed.
import { expect, test } from 'vitest';
import { firstSweep } from '../../engine/deployment/alarms.ts';
import { revise } from '../../engine/runtime/checkpoint/job-record.ts';
import { askToReconcile } from '../../engine/runtime/control/reconcile.ts';
import { jobStatus } from '../../engine/runtime/status/partition-status.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { ServiceError } from '../../simulation/models/model.ts';
import { deadLettersOf } from '../../simulation/run-graph.ts';
import { deploy, graphOf, minuteMs, queries, sources } from './deploy.ts';
import { dynamoStore } from './stores.ts';

const plan = (script: string) => planScript(script, { distributed: true }).graph;
const input = `CREATE TABLE input (id INT) WITH (${sources.kinesis}, 'format' = 'json');`;
const totalsInto = (name: string) => `CREATE TABLE totals (k STRING PRIMARY KEY NOT ENFORCED, n BIGINT)
    WITH ('connector' = 'dynamodb', 'table-name' = '${name}');
  INSERT INTO totals SELECT CAST(MOD(id, 2) AS STRING), COUNT(*) FROM input GROUP BY MOD(id, 2);`;
const copy = `CREATE TABLE output (id INT) WITH ('connector' = 'filesystem', 'path' = 's3://sink/out', 'format' = 'csv',
    'sink.rolling-policy.rollover-interval' = '1 s');
  INSERT INTO output ${queries.keyed};`;
const dropsState = "SET 'execution.state-recovery.ignore-unclaimed-state' = 'true';";

function deployed(script: string, options = {}) {
  const tables = new Map([['first', dynamoStore()]]);
  const answers = [];
  const servers = (remote) => ({
    dynamodb: async () => ({
      async send(command) {
        const table = tables.get(command.input.TableName);
        if (table) return (await table.services(remote).dynamodb()).send(command);
        return remote(() => {
          throw new ServiceError('ResourceNotFoundException', 400, 'Requested resource not found');
        });
      },
    }),
    models: { http: ({ body }) => remote(() => answers.push(JSON.parse(body)) && { status: 200, text: '' }) },
  });
  const job = deploy({}, { graph: plan(script), servers, ...options });
  let current: string | undefined;

  /** Gives what CloudFormation is told. */
  async function check(next: string) {
    if (current) job.cloud.redeploy(plan(next));
    await job.cloud.runFor(minuteMs / 2);
    const [ResourceProperties, OldResourceProperties] = [{ Deployed: next }, { Deployed: current }];
    const RequestType = current ? 'Update' : 'Create';
    current = next;
    answers.length = 0;
    void job.cloud.requestCheck({
      RequestType,
      ResponseURL: 'http://answers',
      ResourceProperties,
      OldResourceProperties,
    });
    for (let waits = 0; answers.length === 0 && waits < 1500; waits++) await job.cloud.runFor(1000);
    return `${answers[0].Status} ${answers[0].Reason ?? ''}`.trim();
  }
  return { ...job, tables, answers, check };
}

test.each(['', "SET 'parallelism.default' = '3';"])(
  'rows that wait for a vanished table go to the one that is deployed in its place, and none to the old: %s',
  async (edit) => {
    const { cloud, sendFor, tables } = deployed(input + totalsInto('first'));
    await sendFor(2 * minuteMs);
    const first = tables.get('first');
    tables.delete('first');
    await sendFor(4 * minuteMs);
    tables.set('second', dynamoStore());
    cloud.redeploy(plan(edit + input + totalsInto('second')));
    await cloud.runFor(minuteMs);
    tables.set('first', first);
    await cloud.runUntilQuiet();
    expect(tables.get('second').rows().sort()).toEqual(['0,3', '1,3']);
    expect(first.rows().sort()).toEqual(['0,1', '1,1']);
  },
);

test('a job whose table was misspelt from the start says so, and is mended by a deploy', async () => {
  const { cloud, sendFor, tables } = deployed(input + totalsInto('frist'));
  await sendFor(20 * minuteMs, 5 * minuteMs);
  // Its frames are parked, since they would expire in the exchange.
  expect(cloud.cloudWatch.raised()).toEqual(expect.not.arrayContaining(['KeyedFailing']));
  expect(cloud.cloudWatch.raised()).toContain('Stopped');
  const stalls = (await jobStatus(await cloud.inspect())).flatMap(({ progress }) => progress?.stall?.reason ?? []);
  expect(stalls.join()).toContain('frist');
  cloud.redeploy(plan(input + totalsInto('first')));
  await cloud.runUntilQuiet();
  expect(tables.get('first').rows().sort()).toEqual(['0,2', '1,2']);
});

test('a reset works on a job whose table was never there', async () => {
  const { cloud, sendFor } = deployed(input + totalsInto('frist'));
  await sendFor(2 * minuteMs);
  const deployment = await cloud.inspect();
  await revise(deployment.options.store, deployment.record, { wanted: 'reset' });
  await askToReconcile(deployment);
  await cloud.runFor(2 * minuteMs);
  const { generation, wanted, hold } = (await cloud.inspect()).record;
  expect([generation > 1, wanted, hold]).toEqual([true, null, null]);
});

test('a sink that is gone can be removed with its driver, and its waiting rows are set aside', async () => {
  const { cloud, sendFor, tables, sent, written } = deployed(input + copy + totalsInto('first'));
  await sendFor(2 * minuteMs);
  tables.delete('first');
  await sendFor(2 * minuteMs);
  cloud.redeploy(plan(dropsState + input + copy));
  await sendFor(2 * minuteMs);
  await cloud.runUntilQuiet();
  expect(written()).toEqual(sent);
  expect(deadLettersOf(cloud).length).toBeGreaterThan(0);
  for (const { reason } of deadLettersOf(cloud)) expect(reason).toMatch(/was removed.*Cannot find module/);
});

test('a topic can be removed with its driver', async () => {
  const topic = `CREATE TABLE other (id INT) WITH (${sources.kafka.replace("'input'", "'other'")}, 'format' = 'json');
    INSERT INTO output SELECT id FROM other;`;
  const { cloud, sendFor, sent, written } = deployed(input + copy + topic);
  const value = Buffer.from('{"id": -1}');
  cloud.kafka.append({ topic: 'other', partition: 0, value, key: null, headers: [], timestampMs: 0 });
  await sendFor(2 * minuteMs);
  cloud.redeploy(plan(input + copy));
  await sendFor(3 * minuteMs);
  await cloud.runUntilQuiet();
  const { generation, hold } = (await cloud.inspect()).record;
  expect([written(), generation > 1, hold]).toEqual([[-1, ...sent], true, null]);
});

test('a deploy fails with the reason if a table cannot be reached, and its rollback loses nothing', async () => {
  const [good, bad] = [input + totalsInto('first'), input + totalsInto('frist')];
  const { cloud, sendFor, tables, check } = deployed(good, { checksTables: true });
  expect(await check(good)).toBe('SUCCESS');
  await sendFor(2 * minuteMs);
  expect(await check(bad)).toMatch(/^FAILED The table totals cannot be reached.*frist/s);
  await sendFor(2 * minuteMs);
  expect(await check(good)).toBe('SUCCESS');
  await cloud.runUntilQuiet();
  expect(tables.get('first').rows().sort()).toEqual(['0,2', '1,2']);
  expect(cloud.gauges.stopped).toBe(0);
});

test('a deploy succeeds only once its plan is in force, and fails if that is refused', async () => {
  const first = input + copy;
  const { cloud, sendFor, check, sent, written } = deployed(first, { checksTables: true });
  await check(first);
  await sendFor(2 * minuteMs);
  expect(await check(`SET 'parallelism.default' = '3'; ${first}`)).toBe('SUCCESS');
  expect((await cloud.inspect()).record.graph.settings.parallelism).toBe(3);
  expect(await check(input + totalsInto('first'))).toMatch(/^FAILED The job has changed, and would lose/);
  expect(await check(first)).toBe('SUCCESS');
  await sendFor(2 * minuteMs);
  expect(written()).toEqual(sent);
});

test('Lambda refuses the second mapping that another start would make', () => {
  const from = (time: string) => ({
    source: `${sources.kinesis}, 'source.init.position' = 'AT_TIMESTAMP', 'source.init.timestamp' = '${time}'`,
  });
  const { cloud } = deploy(from('2026-01-01T00:00:00.000Z'));
  expect(() => cloud.redeploy(graphOf(from('2026-02-01T00:00:00.000Z')))).toThrow('already exists');
});

test.each([false, true])(
  'a deploy runs a sweep and goes on three minutes later, if the sweep fails too: %s',
  async (fails) => {
    const { cloud, answers } = deployed(`SET 'freshet.alarms' = 'one'; ${input}${copy}`);
    if (fails) cloud.models.s3.down.add(cloud.resources.stateBucket);
    const request = { ResourceType: firstSweep.resourceType, RequestType: 'Create', ResponseURL: 'http://answers' };
    void cloud.requestCheck(request, 'sweep');
    await cloud.runFor(20_000);
    expect([cloud.functions.get('sweep').invocations, cloud.gauges?.unhealthy]).toEqual([1, fails ? undefined : 0]);
    await cloud.runFor(3 * minuteMs - 21_000);
    expect(answers).toEqual([]);
    await cloud.runFor(5000);
    expect(answers).toEqual([{ Status: 'SUCCESS' }]);
  },
);
