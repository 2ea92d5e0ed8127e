import { basename } from 'node:path';
import { type App, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Options } from '../engine/support/options.ts';
import { StreamingJob } from './streaming-job.ts';

const contextKeys = [
  'job',
  'name',
  'shards',
  'exchange-shards',
  'retention',
  'exchange-retention',
  'existing-streams',
  'existing-buckets',
  'removal',
  'check-deploy',
];

function contextOf(app: App): Options {
  const given = contextKeys.flatMap((key) => {
    const value: unknown = app.node.tryGetContext(key);
    return value === undefined ? [] : [[key, String(value)]];
  });
  return new Options({ options: Object.fromEntries(given) });
}

/** Each is given as `-c var:NAME=VALUE`. */
function variablesOf(app: App): Record<string, string> {
  const given = Object.entries(app.node.getAllContext()).filter(([key]) => key.startsWith('var:'));
  return Object.fromEntries(given.map(([key, value]) => [key.slice('var:'.length), String(value)]));
}

function retentionOf(context: Options, key: string): Duration | undefined {
  const hours = (context.durationMs(key) ?? Number.NaN) / 3_600_000;
  if (Number.isNaN(hours)) return undefined;
  if (Number.isInteger(hours) && hours >= 24 && hours <= 8760) return Duration.hours(hours);
  throw context.error(key, `Kinesis has no such ${key}.`, "Give whole hours, from '24 h' to '365 d'.");
}

function byName<Resource>(names: string | undefined, find: (name: string) => Resource): Record<string, Resource> {
  return Object.fromEntries((names?.split(',') ?? []).map((name) => [name, find(name)]));
}

/** A stack with one job, described by the CDK's context: `cdk deploy -c job=PATH`. */
export function addJobStack(app: App): Stack {
  const context = contextOf(app);
  const file = context.required('job', 'job.sql');
  const name = context.string('name') ?? basename(file).replace(/\.\w+$/, '');
  const stack = new Stack(app, `freshet-${name.replace(/[^A-Za-z0-9]+/g, '-')}`);
  const streamArn = (resourceName: string) => stack.formatArn({ service: 'kinesis', resource: 'stream', resourceName });
  new StreamingJob(stack, 'Job', {
    file,
    configuration: { 'pipeline.name': name },
    variables: variablesOf(app),
    sourceShardCount: context.integer('shards', 1),
    exchangeShardCount: context.integer('exchange-shards', 1),
    sourceRetention: retentionOf(context, 'retention'),
    exchangeRetention: retentionOf(context, 'exchange-retention'),
    streams: byName(context.string('existing-streams'), (one) =>
      Stream.fromStreamArn(stack, `Stream-${one}`, streamArn(one)),
    ),
    buckets: byName(context.string('existing-buckets'), (one) => Bucket.fromBucketName(stack, `Bucket-${one}`, one)),
    checkDeploy: context.boolean('check-deploy'),
    removalPolicy: context.choice('removal', ['retain', 'destroy']) === 'destroy' ? RemovalPolicy.DESTROY : undefined,
  });
  return stack;
}
