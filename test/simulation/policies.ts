// Reads each function's role out of a synthesized template, so that the simulation checks what would really be deployed.
import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { StreamingJob } from '../../lib/index.ts';
import type { FunctionPolicy } from '../../testing/simulation/cloud.ts';
import { simulatedNames } from '../../testing/simulation/cloud.ts';
import { streamArn } from '../../testing/simulation/models/stream.ts';
import { account, region } from '../../testing/simulation/world.ts';

/** The ARN that the simulation gives a resource of the template. */
function arnOf(logicalId: string, { Type, Properties }): string {
  switch (Type) {
    case 'AWS::DynamoDB::Table':
      return `arn:aws:dynamodb:${region}:${account}:table/${simulatedNames.table}`;
    case 'AWS::SQS::Queue':
      return `arn:aws:sqs:${region}:${account}:${simulatedNames.queueUrl.split('/').at(-1)}`;
    case 'AWS::Kinesis::Stream':
      return streamArn(Properties.Name ?? 'exchange');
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
  if (value.Ref === 'AWS::Partition') return 'aws';
  if (value['Fn::Join']) return value['Fn::Join'][1].map((part) => resolve(part, resources)).join(value['Fn::Join'][0]);
  const [logicalId] = value['Fn::GetAtt'];
  return arnOf(logicalId, resources[logicalId]);
}

function matches(pattern: string, resource: string): boolean {
  return pattern.endsWith('*') ? resource.startsWith(pattern.slice(0, -1)) : pattern === resource;
}

export function synthesizedPolicies(sql: string): (handler: string) => FunctionPolicy {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Simulated');
  new StreamingJob(stack, 'Job', { sql });
  const resources = Template.fromStack(stack, { skipCyclicalDependenciesCheck: true }).toJSON().Resources;
  const ofType = (type: string) =>
    Object.values(resources).flatMap((one) => (one.Type === type ? [one.Properties] : []));

  return (handler) => {
    const lambda = ofType('AWS::Lambda::Function').find(({ Handler }) => Handler === `index.${handler}`);
    const [roleId] = lambda.Role['Fn::GetAtt'];
    const policies = ofType('AWS::IAM::Policy').filter(({ Roles }) => Roles.some(({ Ref }) => Ref === roleId));
    const grants = policies
      .flatMap(({ PolicyDocument }) => PolicyDocument.Statement)
      .map(({ Action, Resource }) => ({
        actions: [Action].flat(),
        patterns: [Resource].flat().map((one) => resolve(one, resources)),
      }));
    return {
      allowsLoops: lambda.RecursiveLoop === 'Allow',
      allows: ({ action, resource }) =>
        grants.some(
          ({ actions, patterns }) => actions.includes(action) && patterns.some((pattern) => matches(pattern, resource)),
        ),
    };
  };
}
