import { App, Duration, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { expect, test } from 'vitest';
import { withSecrets } from '../../engine/connectors/shared/secrets.ts';
import { StreamingJob } from '../../lib/index.ts';
import { paymentsJob } from '../support/payments.ts';
import { spell, synthesize } from './template.ts';

const newStack = () => new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Test');

function synth(sql: string, props = {}): Template {
  const stack = newStack();
  new StreamingJob(stack, 'Job', { sql, ...props });
  return Template.fromStack(stack);
}

test('the Glue table projects the folders that are written, with unpadded numbers', () => {
  const glueTableProperties = { payment_counts: { 'projection.year_rec.range': '2027,2030' } };
  const template = synth(paymentsJob.replace('output/payment_counts', 's3://counts/by-day'), { glueTableProperties });
  const [{ Properties }] = Object.values(template.findResources('AWS::Glue::Table'));
  const { Parameters, StorageDescriptor, TableType } = Properties.TableInput;
  expect(TableType).toBe('EXTERNAL_TABLE');
  expect(Parameters).toMatchObject({
    'projection.enabled': 'true',
    'projection.year_rec.range': '2027,2030',
    'projection.month_rec.range': '1,12',
  });
  expect(Object.keys(Parameters).filter((key) => key.endsWith('.digits'))).toEqual([]);
  expect(JSON.stringify(Parameters['storage.location.template'])).toContain(
    '/by-day/year_rec=${year_rec}/month_rec=${month_rec}/day_rec=${day_rec}/"',
  );
  expect(StorageDescriptor.SerdeInfo.Parameters['timestamp.formats'].split(',')).toContain("yyyy-MM-dd HH:mm:ss'Z'");
  expect(Object.keys(template.toJSON().Outputs).map((id) => id.slice(3, -8))).toEqual([
    'Tools',
    'StateTable',
    'Streams',
    'Buckets',
    'AthenaTables',
    'StreamsBilledAfterDestroy',
  ]);
});

test('the props reach every resource, and every alarm goes to the topic', () => {
  const stack = newStack();
  const job = new StreamingJob(stack, 'Job', {
    sql: paymentsJob,
    memorySize: 2048,
    timeout: Duration.minutes(5),
    batchSize: 500,
    maxBatchingWindow: Duration.seconds(30),
    vpc: new Vpc(stack, 'Vpc', { restrictDefaultSecurityGroup: false }),
    encryptionKey: new Key(stack, 'Key'),
    logRetention: 7,
    alarmTopic: new Topic(stack, 'Topic'),
    dashboard: true,
  });
  const user = new Role(stack, 'User', { assumedBy: new ServicePrincipal('ec2.amazonaws.com') });
  job.grantWriteInput(user);
  job.grantReadOutput(user);
  job.grantReadState(user);
  expect([job.metricStoppedPartitions(), job.metricIteratorAge()].map(({ metricName }) => metricName)).toEqual([
    'StoppedPartitions',
    'IteratorAge',
  ]);

  const template = Template.fromStack(stack);
  const keyArn = { 'Fn::GetAtt': [Match.stringLikeRegexp('^Key'), 'Arn'] };
  template.allResourcesProperties('AWS::Lambda::Function', {
    MemorySize: 2048,
    Timeout: 300,
    VpcConfig: Match.anyValue(),
  });
  template.resourcePropertiesCountIs(
    'AWS::Lambda::EventSourceMapping',
    { BatchSize: 500, MaximumBatchingWindowInSeconds: 30 },
    2,
  );
  template.allResourcesProperties('AWS::SQS::Queue', { VisibilityTimeout: 330, KmsMasterKeyId: keyArn });
  template.allResourcesProperties('AWS::Kinesis::Stream', { StreamEncryption: { KeyId: keyArn } });
  template.allResourcesProperties('AWS::DynamoDB::Table', {
    SSESpecification: { KMSMasterKeyId: keyArn },
    PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
  });
  template.allResourcesProperties('AWS::S3::Bucket', {
    PublicAccessBlockConfiguration: { BlockPublicPolicy: true, RestrictPublicBuckets: true },
  });
  template.allResourcesProperties('AWS::Logs::LogGroup', { RetentionInDays: 7 });
  template.resourcePropertiesCountIs(
    'AWS::CloudWatch::Alarm',
    { AlarmActions: [{ Ref: Match.stringLikeRegexp('^Topic') }] },
    10,
  );
  template.resourceCountIs('AWS::CloudWatch::Dashboard', 1);
  const granted = JSON.stringify(
    Object.entries(template.findResources('AWS::IAM::Policy')).find(([id]) => id.startsWith('User')),
  );
  for (const part of ['kinesis:PutRecords', '/output/payment_counts/*', 'dynamodb:GetItem'])
    expect(granted).toContain(part);
});

test('batching windows follow freshet.latency', () => {
  const windows = (configuration) =>
    Object.values(synth(paymentsJob, { configuration }).findResources('AWS::Lambda::EventSourceMapping')).flatMap(
      ({ Properties }) => Properties.MaximumBatchingWindowInSeconds ?? [],
    );
  expect(windows({ 'freshet.latency': '1 min' })).toEqual([29, 29]);
  expect(windows({ 'freshet.latency': '1 s' })).toEqual([1, 1]);
});

test.each([
  ["'password' = 'hunter2'", "write 'password' = '${secret:my-secret#password}'"],
  ["'url' = 'jdbc:mysql://app:hunter2@db/shop'", 'in its place'],
  ["'url' = 'jdbc:mysql://db/shop?user=app&password=hunter2'", 'in its place'],
])('%s is refused at synth, even in a table that is not used, and is not shown', (option, remedy) => {
  const refuse = () => synth(`CREATE TABLE other (a INT) WITH ('connector' = 'jdbc', ${option});\n${paymentsJob}`);
  expect(refuse).toThrow(/holds a password.*line 1, column \d+/s);
  expect(refuse).toThrow(remedy);
  expect(refuse).not.toThrow('hunter2');
});

test('a secret is read by the functions that need it, and a variable must be given', () => {
  const withOption = (value: string) => paymentsJob.replace("'stream' =", `'aws.endpoint' = '${value}', 'stream' =`);
  const policies = Object.entries(synth(withOption('${secret:shop/endpoint#url}')).findResources('AWS::IAM::Policy'));
  const readers = policies.filter(([, policy]) => JSON.stringify(policy).includes(':secret:shop/endpoint-??????'));
  expect(readers.map(([id]) => /^Job(\w+?)Role/.exec(id)[1])).toEqual(['Source', 'Wake', 'Sweep']);
  expect(() => synth(withOption('${env:ENDPOINT}'))).toThrow("Add it to the job's `environment`");
});

test('references are resolved as a table is opened, and a failure never shows the secret', async () => {
  const services = {
    nowMs: Date.now,
    variable: (name) => ({ USER: 'app' })[name],
    secret: async (id) => ({ json: '{"password": "a$&b"}', plain: 'hunter2' })[id],
  };
  const resolve = async (url: string) => (await withSecrets({ options: { url } }, services)).options.url;
  expect(await resolve('db://${env:USER}:${secret:json#password}@host/${secret:plain}')).toBe(
    'db://app:a$&b@host/hunter2',
  );
  await expect(resolve('${secret:plain#password}')).rejects.toThrow(
    'Could not read ${secret:plain#password}: it is not JSON.',
  );
  await expect(resolve('${env:ABSENT}')).rejects.toMatchObject({ hint: 'Set the environment variable ABSENT.' });
});

test.each([
  ['one', 'Unhealthy'],
  ['separate', 'SweepFailing'],
])('of %s alarms, %s is created only after a sweep has given it data', (kind, id) => {
  const sql = `SET 'freshet.alarms' = '${kind}'; ${paymentsJob}`;
  const { all } = synthesize((stack) => ({ sql, alarmTopic: new Topic(stack, 'Topic') }));
  const [[sweptId, { Properties, DependsOn }]] = all('Custom::FreshetFirstSweep');
  expect([spell(Properties.ServiceToken), Properties.Alarms]).toEqual(['<JobSweepFunction.Arn>', kind]);
  expect(DependsOn).toEqual([expect.stringMatching(/^JobDeployCheck/)]);
  const needingData = all('AWS::CloudWatch::Alarm').filter(
    ([, one]) => one.Properties.TreatMissingData === 'breaching',
  );
  expect(needingData).toEqual([[expect.stringContaining(id), expect.objectContaining({ DependsOn: [sweptId] })]]);
  expect(synthesize(() => ({ sql })).all('Custom::FreshetFirstSweep')).toEqual([]);
});
