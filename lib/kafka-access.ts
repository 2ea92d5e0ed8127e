// How a job's functions, and Lambda's pollers on their behalf, reach Kafka.
import { Annotations, Fn } from 'aws-cdk-lib';
import { PolicyStatement, type Role } from 'aws-cdk-lib/aws-iam';
import {
  type EventSourceMappingOptions,
  type Function as Lambda,
  type SourceAccessConfiguration,
  SourceAccessConfigurationType,
} from 'aws-cdk-lib/aws-lambda';
import type { Cluster } from '../engine/connectors/connector.ts';
import { serverList } from '../engine/connectors/kafka/client-settings.ts';
import { connectorOf } from '../engine/connectors/registry.ts';
import type { FunctionPlan, Topology } from '../engine/deployment/topology.ts';
import { FreshetError } from '../engine/support/errors.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

const secretTypes = {
  PLAIN: SourceAccessConfigurationType.BASIC_AUTH,
  'SCRAM-SHA-256': SourceAccessConfigurationType.SASL_SCRAM_256_AUTH,
  'SCRAM-SHA-512': SourceAccessConfigurationType.SASL_SCRAM_512_AUTH,
  certificate: SourceAccessConfigurationType.CLIENT_CERTIFICATE_TLS_AUTH,
};

/** What a poller does with the function's role to join the cluster's network. They cannot be tied to a resource. */
const pollerNetworkActions = [
  'ec2:CreateNetworkInterface',
  'ec2:DeleteNetworkInterface',
  'ec2:DescribeNetworkInterfaces',
  'ec2:DescribeSecurityGroups',
  'ec2:DescribeSubnets',
  'ec2:DescribeVpcs',
];

function clusterArnOf({ kafka }: StreamingJobProps): string {
  if (kafka?.clusterArn) return kafka.clusterArn;
  throw new FreshetError("A table logs in with MSK's IAM, which needs the cluster's ARN. Give `kafka.clusterArn`.");
}

function loginOf(lambda: Lambda, job: StreamingJobProps, { login }: Cluster): SourceAccessConfiguration[] {
  if (login === undefined || login === 'AWS_MSK_IAM') return [];
  const secret = job.kafka?.secret;
  if (!secret) throw new FreshetError(`Lambda's poller needs the ${login} login of Kafka too. Give \`kafka.secret\`.`);
  secret.grantRead(lambda);
  return [{ type: secretTypes[login], uri: secret.secretArn }];
}

function serversOf({ environment = {} }: StreamingJobProps, { servers }: Cluster): string[] {
  const resolved = servers.replace(/\$\{env:([^}#]+)\}/g, (_, name) => environment[name]);
  if (!/\$\{(env|secret):/.test(resolved)) return serverList(resolved);
  throw new FreshetError(`A mapping cannot take its brokers from ${servers}. Write them out, or use \${env:NAME}.`);
}

function selfManaged(lambda: Lambda, job: StreamingJobProps, cluster: Cluster): EventSourceMappingOptions {
  const subnets = job.vpc?.selectSubnets(job.vpcSubnets).subnetIds ?? [];
  const groups = job.vpc ? lambda.connections.securityGroups : [];
  const authority = job.kafka?.rootCertificate;
  authority?.grantRead(lambda);
  const sourceAccessConfigurations = [
    ...loginOf(lambda, job, cluster),
    ...(authority
      ? [{ type: SourceAccessConfigurationType.SERVER_ROOT_CA_CERTIFICATE, uri: authority.secretArn }]
      : []),
    ...subnets.map((uri) => ({ type: SourceAccessConfigurationType.VPC_SUBNET, uri })),
    ...groups.map((group) => ({ type: SourceAccessConfigurationType.VPC_SECURITY_GROUP, uri: group.securityGroupId })),
  ];
  if (sourceAccessConfigurations.length === 0)
    Annotations.of(lambda).addWarning(
      'On AWS, a Kafka mapping needs a network or a login. Give `vpc` or `kafka.secret`.',
    );
  return {
    kafkaBootstrapServers: serversOf(job, cluster),
    ...(sourceAccessConfigurations.length > 0 && { sourceAccessConfigurations }),
  };
}

/** Lets a function's mapping read from a cluster, and gives the part of the mapping that says where that is. */
export function connectMapping(lambda: Lambda, job: StreamingJobProps, cluster: Cluster): EventSourceMappingOptions {
  const arn = cluster.login === 'AWS_MSK_IAM' ? clusterArnOf(job) : job.kafka?.clusterArn;
  const allow = (actions: string[], resource: string) =>
    lambda.addToRolePolicy(new PolicyStatement({ actions, resources: [resource] }));
  if (arn !== undefined || job.vpc) allow(pollerNetworkActions, '*');
  if (arn === undefined) return selfManaged(lambda, job, cluster);
  allow(['kafka:DescribeCluster', 'kafka:DescribeClusterV2', 'kafka:GetBootstrapBrokers'], arn);
  const login = loginOf(lambda, job, cluster);
  if (login.length > 0) allow(['kafka:ListScramSecrets'], arn);
  return { eventSourceArn: arn, ...(login.length > 0 && { sourceAccessConfigurations: login }) };
}

/** Any function may list a source's partitions. Those that run a table's stage read or write its records, and the sweep looks for some. */
export function grantIamLogin(role: Role, job: StreamingJobProps, plan: FunctionPlan, { stages }: Topology): void {
  for (const stage of stages) {
    for (const node of stage.nodes) {
      const kafka = node.kind === 'source' || node.kind === 'sink' ? connectorOf(node.table).cluster : undefined;
      const runs = plan.stages.includes(stage);
      if (kafka?.login !== 'AWS_MSK_IAM' || (node.kind === 'sink' && !runs)) continue;
      const cluster = clusterArnOf(job);
      // The ARN may be a token, and the cluster's name and id must both be kept.
      const arnOf = (resource: string, name: string) => {
        const [start, nameAndId] = Fn.split(':cluster/', cluster, 2);
        return `${start}:${resource}/${nameAndId}/${name}`;
      };
      const allow = (actions: string[], resources: string[]) =>
        role.addToPolicy(new PolicyStatement({ actions: actions.map((name) => `kafka-cluster:${name}`), resources }));
      const probes = plan.handler === 'sweep' && stage.fedBy === 'mapping';
      const onRecords = runs || probes ? [node.kind === 'sink' ? 'WriteData' : 'ReadData'] : [];
      const polls = node.kind === 'source' && runs && plan.handler === 'source';
      const onCluster =
        node.kind === 'sink' ? ['WriteDataIdempotently'] : polls ? ['DescribeClusterDynamicConfiguration'] : [];
      allow(['Connect', ...onCluster], [cluster]);
      allow(
        ['DescribeTopic', ...onRecords],
        kafka.topics.map((topic) => arnOf('topic', topic)),
      );
      // A mapping's group is named by an id that it gets only when it is made.
      if (node.kind === 'source') allow(['DescribeGroup', ...(polls ? ['AlterGroup'] : [])], [arnOf('group', '*')]);
    }
  }
}
