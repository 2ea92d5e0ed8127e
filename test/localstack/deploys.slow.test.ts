import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CloudWatchClient, DescribeAlarmsCommand } from '@aws-sdk/client-cloudwatch';
import { ListObjectVersionsCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { findJob } from '../../console/deployed/find-job.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { highWaterMarkKey } from '../../engine/runtime/partition/high-water-mark.ts';
import { cdk } from '../../localstack/control.ts';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { deleteMappings, deployFile } from './deployed-job.ts';
import { longPoll } from './payments-job.ts';

const input = (stream: string) =>
  `CREATE TABLE numbers (n INT) WITH ('connector' = 'kinesis', 'stream' = '${stream}', 'format' = 'json');`;

test('a deploy whose code cannot be loaded on Lambda fails with the cause, and the earlier code runs on', async () => {
  const twice = `import { scalarFunction } from 'freshet';
    export const twice = scalarFunction({ parameters: ['INT NOT NULL'], returns: 'INT', eval: (n) => 2 * n });`;
  const folder = scratchFolder({
    'twice.ts': twice,
    'unloadable.sql': `${input('unloadable')}
      CREATE FUNCTION twice AS './twice.ts#twice';
      CREATE TABLE doubled (n INT) WITH ('connector' = 'filesystem', 'path' = 'output/doubled', 'format' = 'csv',
        'sink.rolling-policy.rollover-interval' = '1 s');
      INSERT INTO doubled SELECT twice(n) FROM numbers`,
  });
  const deploy = () => deployFile('unloadable', join(folder, 'unloadable.sql'));
  const job = await deploy();
  writeFileSync(
    join(folder, 'twice.ts'),
    `${twice}\nif (process.env.LAMBDA_TASK_ROOT) throw new Error('RATES is not set');`,
  );
  await expect(deploy()).rejects.toThrow(/code could not be loaded.*RATES is not set.*twice\.ts:3/s);
  await job.run('push', [], '{"n":21}\n');
  await expect.poll(() => job.linesUnder('output/doubled'), longPoll).toEqual(['. 42']);
});

test('an alarm that needs data and has a topic is created minutes after a sweep has run', async () => {
  const sql = `${input('alarmed')} CREATE TABLE t (n INT) WITH ('connector' = 'blackhole'); INSERT INTO t SELECT * FROM numbers`;
  const folder = scratchFolder({
    'app.mjs': `import { App, Stack, aws_sns } from '${join(projectRoot, 'node_modules/aws-cdk-lib/index.js')}';
      import { StreamingJob } from '${join(projectRoot, 'dist/cdk.js')}';
      const stack = new Stack(new App(), 'freshet-alarmed');
      const alarmTopic = new aws_sns.Topic(stack, 'Alarms');
      new StreamingJob(stack, 'Job', { name: 'alarmed', sql: ${JSON.stringify(sql)}, alarmTopic });`,
  });
  onTestFinished(() => deleteMappings('freshet-alarmed'));
  await cdk('deploy', '--require-approval', 'never', '--app', `node ${folder}/app.mjs`, '--output', `${folder}/out`);
  const { stateBucket: Bucket } = (await findJob({ job: 'alarmed' })).resources;
  const s3 = await realServices().s3();
  const { Versions } = await s3.send(new ListObjectVersionsCommand({ Bucket, Prefix: highWaterMarkKey }));
  const sweptMs = Math.min(...Versions.map(({ LastModified }) => LastModified.getTime()));
  const { MetricAlarms } = await new CloudWatchClient().send(new DescribeAlarmsCommand({}));
  const alarm = MetricAlarms.find(({ AlarmName }) => AlarmName.startsWith('freshet-alarmed'));
  expect(alarm.AlarmConfigurationUpdatedTimestamp.getTime() - sweptMs).toBeGreaterThan(120_000);
});
