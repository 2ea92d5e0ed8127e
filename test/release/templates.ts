import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { StreamingJob } from '../../lib/index.ts';
import { inputs, jobText } from './jobs.ts';

const topic = {
  connector: 'kafka',
  topic: 'events',
  format: 'json',
  'properties.bootstrap.servers': 'b-1:9098',
  'properties.security.protocol': 'SASL_SSL',
  'properties.sasl.mechanism': 'AWS_MSK_IAM',
  'scan.startup.mode': 'earliest-offset',
};

export const stacks = {
  example: () => ({ file: 'examples/payments.sql' }),
  files: (stack) => ({
    sql: jobText('files.sql', inputs.stream).replaceAll("'out/in_", "'s3://lake/in_"),
    alarmTopic: new Topic(stack, 'Alarms'),
  }),
  servers: () => ({ sql: jobText('servers.sql', inputs.stream) }),
  polled: () => ({ sql: jobText('views.sql', { ...inputs.watched, path: 's3://inbox/events' }) }),
  msk: (stack) => ({
    sql: jobText('copies.sql', topic),
    kafka: { clusterArn: 'arn:aws:kafka:us-east-1:000000000000:cluster/shop/1234' },
    vpc: new Vpc(stack, 'Vpc'),
  }),
};

export function templateOf(name: string, context = {}) {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [], ...context } }), 'Test');
  new StreamingJob(stack, 'Job', stacks[name](stack));
  return Template.fromStack(stack);
}

/** The type of each of the job's resources, by its logical id. */
export function resourcesOf(name: string): Record<string, string> {
  const resources = Object.entries(templateOf(name).toJSON().Resources);
  return Object.fromEntries(resources.filter(([id]) => id.startsWith('Job')).map(([id, { Type }]) => [id, Type]));
}
