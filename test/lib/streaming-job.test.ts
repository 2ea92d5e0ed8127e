import { App, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { expect, test } from 'vitest';
import { StreamingJob, type StreamingJobProps } from '../../lib/index.ts';
import { paymentsJob } from '../support/payments.ts';

function synth(props: StreamingJobProps | ((stack: Stack) => StreamingJobProps)): Template {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Test');
  new StreamingJob(stack, 'Job', typeof props === 'function' ? props(stack) : props);
  return Template.fromStack(stack);
}

const main = synth({ sql: paymentsJob });
const propertiesOf = (template: Template, type: string) =>
  Object.values(template.findResources(type)).map(({ Properties }) => Properties);
const tables = paymentsJob.slice(0, paymentsJob.indexOf('INSERT INTO'));
const copyJob = `${tables} INSERT INTO payment_counts SELECT customer, transaction_datetime, 1, 2027, 1, 1 FROM payments;`;

test('the ids of what holds data stay as they are', () => {
  const kept = Object.entries(main.toJSON().Resources).filter(([, { DeletionPolicy }]) =>
    DeletionPolicy?.startsWith('Retain'),
  );
  const mappings = Object.keys(main.findResources('AWS::Lambda::EventSourceMapping'));
  expect([...kept.map(([id]) => id), ...mappings]).toMatchInlineSnapshot(`
    [
      "JobState0A30363F",
      "JobLargeStateD447308E",
      "JobOutput0759972A",
      "JobWakeUps7FE63880",
      "JobExchangeCDD7D829",
      "JobStreampayments8E7B80E1",
      "JobSourceFunctionStreampaymentsE4B3E4FC",
      "JobKeyedFunctionExchange050AB9B2",
      "JobWakeFunctionQueue4D86FA22",
    ]
  `);
});

test('functions are on arm64 and Node 24, and may wake themselves', () => {
  main.resourceCountIs('AWS::Lambda::Function', 4);
  main.allResourcesProperties('AWS::Lambda::Function', {
    Architectures: ['arm64'],
    Runtime: 'nodejs24.x',
    RecursiveLoop: 'Allow',
  });
});

test('stream mappings start at the oldest record, keep order and never give up', () => {
  const mappings = propertiesOf(main, 'AWS::Lambda::EventSourceMapping').filter(
    ({ StartingPosition }) => StartingPosition,
  );
  expect(mappings).toHaveLength(2);
  for (const mapping of mappings) {
    expect(mapping).toMatchObject({ StartingPosition: 'TRIM_HORIZON', ParallelizationFactor: 1 });
    expect(Object.keys(mapping).filter((name) => /Retry|RecordAge|Bisect/.test(name))).toEqual([]);
  }
  const start = "'source.init.position' = 'AT_TIMESTAMP', 'source.init.timestamp' = '2027-01-01T00:00:00Z', 'stream' =";
  synth({ sql: paymentsJob.replace("'stream' =", start) }).hasResourceProperties('AWS::Lambda::EventSourceMapping', {
    StartingPosition: 'AT_TIMESTAMP',
    StartingPositionTimestamp: 1_798_761_600,
  });
});

test('roles have no wildcard action or resource, and only the functions that write the sink can', () => {
  const policies = Object.entries(main.findResources('AWS::IAM::Policy'));
  const statements = policies.flatMap(([, { Properties }]) => Properties.PolicyDocument.Statement);
  expect(statements.flatMap(({ Action }) => Action).filter((action) => action.includes('*'))).toEqual([]);
  expect(statements.filter(({ Resource }) => Resource === '*')).toEqual([]);
  main.allResourcesProperties('AWS::IAM::Role', { ManagedPolicyArns: Match.absent() });
  const writers = policies.filter(([, policy]) => JSON.stringify(policy).includes('/output/payment_counts/*'));
  expect(writers.map(([id]) => /^Job(\w+?)Role/.exec(id)[1])).toEqual(['Keyed', 'Wake']);
});

test('a job with no shuffle has no exchange, even when it marks folders by partition time', () => {
  const marked = "'sink.partition-commit.trigger' = 'partition-time', 'sink.partition-commit.delay' =";
  for (const sql of [copyJob, copyJob.replace("'sink.partition-commit.delay' =", marked)]) {
    expect(propertiesOf(synth({ sql }), 'AWS::Kinesis::Stream').map(({ Name }) => Name)).toEqual(['payments']);
  }
});

test('a bucket that the script names is created, and a stream that is given is not', () => {
  const sql = copyJob.replace('output/payment_counts', 's3://counts-bucket/by-day');
  const arn = 'arn:aws:kinesis:us-east-1:000000000000:stream/real-payments';
  const template = synth((stack) => ({ sql, streams: { payments: Stream.fromStreamArn(stack, 'Given', arn) } }));
  template.hasResourceProperties('AWS::S3::Bucket', { BucketName: 'counts-bucket' });
  template.resourceCountIs('AWS::Kinesis::Stream', 0);
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', { EventSourceArn: arn });
});

test('state goes with the stack only if the user says so', () => {
  main.hasResource('AWS::DynamoDB::Table', { DeletionPolicy: 'RetainExceptOnCreate', UpdateReplacePolicy: 'Retain' });
  expect(JSON.stringify(synth({ sql: paymentsJob, removalPolicy: RemovalPolicy.DESTROY }))).not.toContain('Retain');
});

test('mistakes fail at synth, with the place and the remedy', () => {
  expect(() => synth({ sql: paymentsJob.replace('SELECT customer, TUMBLE', 'SELECT custmer, TUMBLE') })).toThrow(
    /line 38.*customer/s,
  );
  expect(() => synth((stack) => ({ sql: paymentsJob, streams: { payment: new Stream(stack, 'Given') } }))).toThrow(
    "Did you mean 'payments'?",
  );
  const local = paymentsJob.replace("'kinesis'", "'filesystem'").replace("'stream' =", "'path' =");
  expect(() => synth({ sql: local })).toThrow(/cannot read the local files of payments.*s3:\/\//s);
  expect(() => synth({})).toThrow('either `file` or `sql`');
});
