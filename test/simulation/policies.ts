// Reads each function's role out of a synthesized template, so that the simulation checks what would really be deployed.

import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { permissionsOf } from '../../engine/deployment/permissions.ts';
import { topologyOf } from '../../engine/deployment/topology.ts';
import { StreamingJob } from '../../lib/index.ts';
import type { FunctionPolicy } from '../../simulation/cloud.ts';
import { simulatedNames } from '../../simulation/cloud.ts';
import { clusterArn } from '../../simulation/kafka.ts';
import { streamArn } from '../../simulation/models/stream.ts';
import { account, region } from '../../simulation/world.ts';

/** The ARN that the simulation gives a resource of the template. */
function arnOf(logicalId: string, { Type, Properties }): string {
  switch (Type) {
    case 'AWS::DynamoDB::Table':
      return `arn:aws:dynamodb:${region}:${account}:table/${simulatedNames.table}`;
    case 'AWS::SQS::Queue':
      return `arn:aws:sqs:${region}:${account}:${simulatedNames.queueUrl.split('/').at(-1)}`;
    case 'AWS::Kinesis::Stream':
      return streamArn(Properties.Name ?? 'exchange');
    case 'AWS::MSK::Cluster':
      return clusterArn;
    case 'AWS::KMS::Key':
      return Properties.Description;
    case 'AWS::S3::Bucket': {
      const own = logicalId.startsWith('JobOutput') ? simulatedNames.outputBucket : simulatedNames.stateBucket;
      return `arn:aws:s3:::${Properties.BucketName ?? own}`;
    }
    default:
      return logicalId;
  }
}

function resolve(value, resources): string {
  if (typeof value === 'string') return value;
  if (value.Ref?.startsWith('AWS::'))
    return { 'AWS::Partition': 'aws', 'AWS::Region': region, 'AWS::AccountId': account }[value.Ref];
  if (value['Fn::Join']) return value['Fn::Join'][1].map((part) => resolve(part, resources)).join(value['Fn::Join'][0]);
  if (value['Fn::Select']) {
    const [index, { 'Fn::Split': split }] = value['Fn::Select'];
    return resolve(split[1], resources).split(split[0])[index];
  }
  const [logicalId] = value['Fn::GetAtt'] ?? [value.Ref];
  return arnOf(logicalId, resources[logicalId]);
}

function patternOf(text: string): RegExp {
  const escaped = text.replace(/[.+^${}()|[\]\\]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('?', '.').replaceAll('*', '.*')}$`, 's');
}

// The template is validated by other tests, and doing it for every job would take longer than the simulation.
process.env.CDK_VALIDATION = 'false';

/** A key that `propsOf` makes is known to the simulation by its description. */
export function synthesizedPolicies(sql: string, propsOf = (_stack) => ({})): (handler: string) => FunctionPolicy {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Simulated');
  new StreamingJob(stack, 'Job', { sql, ...propsOf(stack) });
  const resources = Template.fromStack(stack, { skipCyclicalDependenciesCheck: true }).toJSON().Resources;
  const ofType = (type: string) =>
    Object.values(resources).flatMap((one) => (one.Type === type ? [one.Properties] : []));

  const policyOf = (handler: string): FunctionPolicy => {
    const lambda = ofType('AWS::Lambda::Function').find(({ Handler }) => Handler === `index.${handler}`);
    const [roleId] = lambda.Role['Fn::GetAtt'];
    const policies = ofType('AWS::IAM::Policy').filter(({ Roles }) => Roles.some(({ Ref }) => Ref === roleId));
    const grants = policies
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .map(({ Action, Resource }) => ({
        actions: [Action].flat(),
        patterns: [Resource].flat().map((one) => patternOf(resolve(one, resources))),
      }));
    return {
      allowsLoops: lambda.RecursiveLoop === 'Allow',
      allows: ({ action, resource }) =>
        grants.some(
          ({ actions, patterns }) => actions.includes(action) && patterns.some((pattern) => pattern.test(resource)),
        ),
    };
  };
  const handlers = ofType('AWS::Lambda::Function').map(({ Handler }) => Handler.replace('index.', ''));
  const byHandler = new Map(handlers.map((handler) => [handler, policyOf(handler)]));
  return (handler) => byHandler.get(handler);
}

/** Synthesizing is slow, and jobs that ask for the same permissions get the same roles. */
const policies = new Map<string, ReturnType<typeof synthesizedPolicies>>();

export function policiesFor(script: string, graph) {
  const topology = topologyOf(graph);
  const asked = JSON.stringify(topology.functions.map((plan) => [plan.handler, permissionsOf(plan, topology)]));
  if (!policies.has(asked)) policies.set(asked, synthesizedPolicies(script));
  return policies.get(asked);
}
