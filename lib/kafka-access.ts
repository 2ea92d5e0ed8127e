// How a job's functions, and Lambda's pollers on their behalf, reach Kafka.
import { Annotations, Fn, Token } from 'aws-cdk-lib';
import { PolicyStatement, type Role } from 'aws-cdk-lib/aws-iam';
import {
  type EventSourceMappingOptions,
  type Function as Lambda,
  type SourceAccessConfiguration,
  SourceAccessConfigurationType,
} from 'aws-cdk-lib/aws-lambda';
import type { Cluster } from '../engine/connectors/connector.ts';
import { serverList } from '../engine/connectors/kafka/client-settings.ts';
import { connectorOf, sourceOf } from '../engine/connectors/registry.ts';
import type { FunctionPlan, Topology } from '../engine/deployment/topology.ts';
import { FreshetError } from '../engine/support/errors.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';
import type { Tokens } from './tokens.ts';

type KafkaResource = 'topic' | 'group' | 'transactional-id';

interface KafkaJob {
  readonly job: StreamingJobProps;
  readonly topology: Topology;
  readonly tokens: Tokens;
}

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

/** The cluster's ARN may be a token, and its name and id must both be kept. */
function arnWithin(clusterArn: string, resource: KafkaResource, name: string): string {
  const [start, nameAndId] = Fn.split(':cluster/', clusterArn, 2);
  return `${start}:${resource}/${nameAndId}/${name}`;
}

function requireLoginForMapping(topic: string, { login, usesTls }: Cluster, isMsk: boolean): void {
  if (login !== undefined && !usesTls) {
    throw new FreshetError(
      `Lambda cannot read ${topic}, because its pollers log in only over TLS. Set 'properties.security.protocol' to SASL_SSL.`,
    );
  }
  if (isMsk && (login === 'PLAIN' || login === 'SCRAM-SHA-256')) {
    throw new FreshetError(
      `Lambda cannot read ${topic}, because MSK has no ${login} login. Use SCRAM-SHA-512 or AWS_MSK_IAM, or remove \`kafka.clusterArn\`.`,
    );
  }
}

/** No two mappings may have the same group. */
function groupOf({ job, topology, tokens }: KafkaJob, topic: string): string | undefined {
  const given = job.kafka?.consumerGroupId;
  const topics = topology.topics.map(({ name }) => tokens.reveal(name));
  if (given === undefined || (typeof given === 'string' && topics.length === 1)) return given;
  const groups = typeof given === 'string' ? {} : given;
  if (new Set(topics.flatMap((name) => groups[name] ?? [])).size === topics.length) return groups[topic];
  throw new FreshetError(
    `Each topic's mapping needs a consumer group of its own. Give \`kafka.consumerGroupId\` one for each of: ${topics.join(', ')}.`,
  );
}

function loginOf(lambda: Lambda, job: StreamingJobProps, { login }: Cluster): SourceAccessConfiguration[] {
  if (login === undefined || login === 'AWS_MSK_IAM') return [];
  const secret = job.kafka?.secret;
  if (!secret) throw new FreshetError(`Lambda's poller needs the ${login} login of Kafka too. Give \`kafka.secret\`.`);
  secret.grantRead(lambda);
  return [{ type: secretTypes[login], uri: secret.secretArn }];
}

function serversOf({ job: { environment = {} }, tokens }: KafkaJob, { servers }: Cluster): string[] {
  const resolved = tokens.reveal(servers).replace(/\$\{env:([^}#]+)\}/g, (_, name) => environment[name]);
  if (!/\$\{(env|secret):/.test(resolved)) {
    // One token may stand for several brokers.
    return Token.isUnresolved(resolved) ? Fn.split(',', serverList(resolved).join(',')) : serverList(resolved);
  }
  throw new FreshetError(`A mapping cannot take its brokers from ${servers}. Write them out, or use \${env:NAME}.`);
}

function selfManaged(lambda: Lambda, kafkaJob: KafkaJob, cluster: Cluster): EventSourceMappingOptions {
  const { job } = kafkaJob;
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
    kafkaBootstrapServers: serversOf(kafkaJob, cluster),
    ...(sourceAccessConfigurations.length > 0 && { sourceAccessConfigurations }),
  };
}

/** Lets a function's mapping read from a cluster, and gives the part of the mapping that says where that is. */
export function connectMapping(
  lambda: Lambda,
  kafkaJob: KafkaJob,
  name: string,
  cluster: Cluster,
): EventSourceMappingOptions {
  const { job, tokens } = kafkaJob;
  const topic = tokens.reveal(name);
  const reads = { kafkaTopic: topic, kafkaConsumerGroupId: groupOf(kafkaJob, topic) };
  const arn = cluster.login === 'AWS_MSK_IAM' ? clusterArnOf(job) : job.kafka?.clusterArn;
  requireLoginForMapping(name, cluster, arn !== undefined);
  const allow = (actions: string[], resource: string) =>
    lambda.addToRolePolicy(new PolicyStatement({ actions, resources: [resource] }));
  if (arn !== undefined || job.vpc) allow(pollerNetworkActions, '*');
  if (arn === undefined) return { ...reads, ...selfManaged(lambda, kafkaJob, cluster) };
  allow(['kafka:DescribeCluster', 'kafka:DescribeClusterV2', 'kafka:GetBootstrapBrokers'], arn);
  const login = loginOf(lambda, job, cluster);
  if (login.length > 0) allow(['kafka:ListScramSecrets'], arn);
  if (cluster.login === undefined) {
    // With no secret, a poller uses IAM if the cluster has that on, however the table logs in.
    allow(['kafka-cluster:Connect', 'kafka-cluster:DescribeClusterDynamicConfiguration'], arn);
    allow(['kafka-cluster:DescribeTopic', 'kafka-cluster:ReadData'], arnWithin(arn, 'topic', topic));
    allow(
      ['kafka-cluster:DescribeGroup', 'kafka-cluster:AlterGroup'],
      arnWithin(arn, 'group', reads.kafkaConsumerGroupId ?? '*'),
    );
  }
  return { ...reads, eventSourceArn: arn, ...(login.length > 0 && { sourceAccessConfigurations: login }) };
}

/** Any function may list a source's partitions. Those that run a table's stage read or write its records, and the sweep looks for some. */
export function grantIamLogin(role: Role, { job, topology, tokens }: KafkaJob, plan: FunctionPlan): void {
  for (const stage of topology.stages) {
    for (const node of stage.nodes) {
      const kafka = node.kind === 'source' || node.kind === 'sink' ? connectorOf(node.table).cluster : undefined;
      const runs = plan.stages.includes(stage);
      if (kafka?.login !== 'AWS_MSK_IAM' || (node.kind === 'sink' && !runs)) continue;
      const cluster = clusterArnOf(job);
      const arnOf = (resource: KafkaResource, name: string) => arnWithin(cluster, resource, tokens.reveal(name));
      const allow = (actions: string[], resources: string[]) =>
        role.addToPrincipalPolicy(
          new PolicyStatement({ actions: actions.map((name) => `kafka-cluster:${name}`), resources }),
        );
      const probes = plan.handler === 'sweep' && node.kind === 'source' && sourceOf(node.table).stream !== undefined;
      const onRecords = runs || probes ? [node.kind === 'sink' ? 'WriteData' : 'ReadData'] : [];
      const onTopic = kafka.createsTopic ? ['CreateTopic'] : [];
      const polls = node.kind === 'source' && runs && plan.handler === 'source';
      const onCluster =
        node.kind === 'sink' ? ['WriteDataIdempotently'] : polls ? ['DescribeClusterDynamicConfiguration'] : [];
      allow(['Connect', ...onCluster], [cluster]);
      allow(
        ['DescribeTopic', ...onRecords, ...onTopic],
        kafka.topics.map((topic) => arnOf('topic', topic)),
      );
      if (node.kind === 'sink' && kafka.transactionalIdPrefix !== undefined) {
        const names = `${kafka.transactionalIdPrefix}-*`;
        allow(['DescribeTransactionalId', 'AlterTransactionalId'], [arnOf('transactional-id', names)]);
        // A transaction's mark is a group's offset in the topic, and only a reader of the topic may commit one.
        allow(['DescribeGroup', 'AlterGroup'], [arnOf('group', names)]);
        allow(
          ['ReadData'],
          kafka.topics.map((topic) => arnOf('topic', topic)),
        );
      }
      // A mapping's group is named by an id that it gets only when it is made.
      if (node.kind === 'source') allow(['DescribeGroup', ...(polls ? ['AlterGroup'] : [])], [arnOf('group', '*')]);
    }
  }
}
