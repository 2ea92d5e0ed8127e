// Every call to Kafka, Secrets Manager and KMS is checked against the roles that the construct synthesizes.
import { CfnResource } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { expect, test } from 'vitest';
import { secretArn } from '../../simulation/account.ts';
import { streamArn } from '../../simulation/models/stream.ts';
import { deploy, minuteMs, queries, scriptOf, sources, wish } from './deploy.ts';
import { synthesizedPolicies } from './policies.ts';

const job = {
  before: "SET 'freshet.source.idle-advance' = '10 s';",
  query: queries.windows,
};
const sasl = (mechanism: string, config: string) =>
  `'properties.security.protocol' = 'SASL_SSL', 'properties.sasl.mechanism' = '${mechanism}', 'properties.sasl.jaas.config' = '${config}'`;
const iam = sasl('AWS_MSK_IAM', 'software.amazon.msk.auth.iam.IAMLoginModule required;');
const scram = sasl('SCRAM-SHA-512', 'ScramLoginModule required username="job" password="${secret:login}";');

const clusterIn = (stack) => new CfnResource(stack, 'Cluster', { type: 'AWS::MSK::Cluster' }).ref;
const keyIn = (stack) => new Key(stack, 'Key', { description: 'key' });
const secretIn = (stack, encryptionKey?) =>
  Secret.fromSecretAttributes(stack, 'Login', { secretCompleteArn: secretArn('login'), encryptionKey });

test.each([
  [
    'IAM, with a cluster that the stack makes',
    `${sources.kafka}, ${iam}`,
    (stack) => ({ kafka: { clusterArn: clusterIn(stack) } }),
    [],
  ],
  [
    'IAM, for a polled topic',
    `${sources.polled}, ${iam}`,
    (stack) => ({ kafka: { clusterArn: clusterIn(stack) } }),
    [],
  ],
  [
    "SCRAM, whose secret has a customer's key",
    `${sources.kafka}, ${scram}`,
    (stack) => ({ kafka: { clusterArn: clusterIn(stack), secret: secretIn(stack, keyIn(stack)) } }),
    [secretArn('login')],
  ],
  [
    'a secret whose key is given apart',
    `${sources.kafka}, ${scram}`,
    (stack) => ({ kafka: { secret: secretIn(stack) }, decryptionKeys: [keyIn(stack)] }),
    [secretArn('login')],
  ],
  [
    'a stream by its ARN, and a bucket, whose key is given apart',
    `'connector' = 'kinesis', 'stream.arn' = '${streamArn('input')}'`,
    (stack) => ({ decryptionKeys: [keyIn(stack)] }),
    [streamArn('input'), 'arn:aws:s3:::sink'],
  ],
  [
    "all that is made under the job's key",
    sources.kinesis,
    (stack) => ({ encryptionKey: keyIn(stack) }),
    [
      streamArn('input'),
      streamArn('exchange'),
      ...['sink', 'output', 'large-state'].map((name) => `arn:aws:s3:::${name}`),
    ],
  ],
])('%s', async (_name, source, propsOf, encrypted) => {
  const policyOf = synthesizedPolicies(scriptOf({ ...job, source }), propsOf);
  const { cloud, sendFor, sent, written } = deploy(
    { ...job, source },
    { policyOf, kafkaUsesIam: source.includes(iam) },
  );
  cloud.account.secrets.set('login', 'password');
  for (const arn of encrypted) cloud.account.keys.set(arn, 'key');
  await sendFor(2 * minuteMs);
  await cloud.runFor(8 * minuteMs);
  await wish(cloud, 'pause');
  await cloud.runFor(minuteMs);
  expect([written(), (await cloud.inspect()).record.hold.frozen]).toEqual([sent, true]);
});
