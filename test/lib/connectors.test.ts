import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Match, Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { expect, test } from 'vitest';
import { bundleFunctions } from '../../lib/bundle.ts';
import { StreamingJob } from '../../lib/index.ts';
import { pathsUnder, scratchFolder } from '../support/files.ts';
import { paymentsJob } from '../support/payments.ts';

const cluster = 'arn:aws:kafka:us-east-1:000000000000:cluster/shop/1234';
const iam = "'properties.security.protocol' = 'SASL_SSL', 'properties.sasl.mechanism' = 'AWS_MSK_IAM'";
const scram = `'properties.security.protocol' = 'SASL_SSL', 'properties.sasl.mechanism' = 'SCRAM-SHA-512',
  'properties.sasl.jaas.config' = 'ScramLoginModule required username="ann" password="\${secret:kafka#password}";'`;
const topic = (
  name: string,
  login: string,
) => `CREATE TABLE ${name} (id INT) WITH ('connector' = 'kafka', 'topic' = '${name}',
  'properties.bootstrap.servers' = 'b-1:9098,b-2:9098', 'format' = 'json', 'scan.startup.mode' = 'latest-offset', ${login});`;
const copy = (login: string) =>
  `${topic('orders', login)} ${topic('copies', login)} INSERT INTO copies SELECT * FROM orders`;

const topicCatalog = (
  more: string,
) => `CREATE CATALOG k WITH ('type' = 'kafka', 'properties.bootstrap.servers' = 'b-1:9098',
  'schema-registry.url' = 'https://registry' ${more});`;

function synthesize(sql: string, propsOf = (_stack: Stack) => ({})) {
  const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Test');
  new StreamingJob(stack, 'Job', { sql, ...propsOf(stack) });
  return Template.fromStack(stack);
}

/** Each of a function's grants, as "action resource". */
function grantsOf(template: Template, name: string): string[] {
  const [, policy] = Object.entries(template.findResources('AWS::IAM::Policy')).find(([id]) =>
    id.startsWith(`Job${name}Role`),
  );
  return policy.Properties.PolicyDocument.Statement.flatMap(({ Action, Resource }) =>
    [Action].flat().map((action) => `${action} ${typeof Resource === 'string' ? Resource : JSON.stringify(Resource)}`),
  );
}

test('a job may make the topics that it declares in a catalog, whose password must be a reference', () => {
  const job = 'USE CATALOG k; CREATE TABLE a (n INT); CREATE TABLE b LIKE a; INSERT INTO b SELECT * FROM a';
  const props = () => ({ kafka: { clusterArn: cluster } });
  const grants = grantsOf(synthesize(topicCatalog(`, ${iam}`) + job, props), 'Source');
  expect(grants.filter((grant) => grant.includes('CreateTopic'))).toEqual([
    expect.stringMatching(/topic\/shop\/1234\/a\b/),
    expect.stringMatching(/topic\/shop\/1234\/b\b/),
  ]);
  const literal = topicCatalog(", 'schema-registry.basic-auth.user-info' = 'ann:hunter2'");
  expect(() => synthesize(literal + job)).toThrow('holds a password');
});

test('files in HDFS stay there, with no grant and no Glue table, unless they are bound to a bucket', () => {
  const table = (name: string) =>
    `CREATE TABLE ${name} (id INT) WITH ('connector' = 'filesystem', 'path' = 'hdfs://nn:8020/lake/${name}', 'format' = 'json');`;
  const sql = `${table('dirty')} ${table('clean')} INSERT INTO clean SELECT * FROM dirty`;
  const onLake = (template) => grantsOf(template, 'Wake').filter((grant) => grant.includes('lake'));
  const template = synthesize(sql);
  expect(onLake(template)).toEqual([]);
  template.resourceCountIs('AWS::Glue::Table', 0);
  const bound = synthesize(sql, (stack) => ({ resources: { clean: Bucket.fromBucketName(stack, 'B', 'store') } }));
  expect(onLake(bound)).toContainEqual(expect.stringMatching(/^s3:PutObject .*:store\/lake\/clean\/\*/));
});

test('a deployed job can write to Flume, and cannot listen for it', () => {
  const tables = `CREATE TABLE agent (id INT) WITH ('connector' = 'flume', 'port' = '4141', 'format' = 'json');
    CREATE TABLE made (id INT) WITH ('connector' = 'datagen');`;
  synthesize(`${tables} INSERT INTO agent SELECT * FROM made`).resourceCountIs('AWS::Glue::Table', 0);
  expect(() => synthesize(`${tables} INSERT INTO agent SELECT * FROM agent`)).toThrow(
    "A deployed job cannot read agent, because a 'flume' source listens on a port",
  );
});

test('a job may read any Glue schema by its id, and register only its own', () => {
  const table = (name: string, more = '') =>
    `CREATE TABLE ${name} (id INT) WITH ('connector' = 'kinesis', 'stream' = '${name}', 'format' = 'avro-glue' ${more});`;
  const own =
    ", 'avro-glue.registry.name' = 'shop', 'avro-glue.schema.name' = 'copies', 'avro-glue.aws.region' = 'eu-west-1'";
  const glueGrants = (more: string) =>
    grantsOf(
      synthesize(`${table('orders')} ${table('copies', own + more)} INSERT INTO copies SELECT * FROM orders`),
      'Source',
    )
      .filter((grant) => grant.startsWith('glue:'))
      .map((grant) => grant.replace(/ .*:glue:([\w-]+):.*":(\w+\/[\w/]+)".*/, ' $1 $2'));
  expect(glueGrants('').sort()).toEqual([
    'glue:GetSchemaByDefinition eu-west-1 registry/shop',
    'glue:GetSchemaByDefinition eu-west-1 schema/shop/copies',
    'glue:GetSchemaVersion *',
  ]);
  expect(glueGrants(", 'avro-glue.schema.autoRegistration' = 'true'")).toEqual(
    expect.arrayContaining([
      'glue:CreateSchema eu-west-1 registry/shop',
      'glue:RegisterSchemaVersion eu-west-1 schema/shop/copies',
    ]),
  );
});

test('an MSK job has a mapping that never gives up on a batch, and may use only its own topics', () => {
  const template = synthesize(copy(iam), (stack) => ({ kafka: { clusterArn: cluster }, vpc: new Vpc(stack, 'Vpc') }));
  const absent = [
    'MaximumRetryAttempts',
    'DestinationConfig',
    'FunctionResponseTypes',
    'ParallelizationFactor',
    'AmazonManagedKafkaEventSourceConfig',
  ];
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', {
    EventSourceArn: cluster,
    Topics: ['orders'],
    StartingPosition: 'TRIM_HORIZON',
    ...Object.fromEntries(absent.map((name) => [name, Match.absent()])),
  });
  template.resourceCountIs('AWS::Kinesis::Stream', 0);
  template.allResourcesProperties('AWS::Lambda::Function', { VpcConfig: Match.anyValue() });
  const topics = cluster.replace(':cluster/', ':topic/');
  const onRecords = (name: string) => grantsOf(template, name).filter((grant) => /Data /.test(grant));
  expect(onRecords('Source')).toEqual([
    `kafka-cluster:ReadData ${topics}/orders`,
    `kafka-cluster:WriteData ${topics}/copies`,
  ]);
  // It looks for records that the mapping has not delivered.
  expect(onRecords('Sweep')).toEqual([`kafka-cluster:ReadData ${topics}/orders`]);
  expect(grantsOf(template, 'Sweep')).toContain(`kafka-cluster:DescribeTopic ${topics}/orders`);
  expect(grantsOf(template, 'Source')).toEqual(
    expect.arrayContaining([
      `kafka:GetBootstrapBrokers ${cluster}`,
      `kafka-cluster:Connect ${cluster}`,
      'ec2:DescribeVpcs *',
    ]),
  );
  expect(() => synthesize(copy(iam))).toThrow('Give `kafka.clusterArn`');
});

test("a self-managed mapping gets the brokers, the job's network and the secret", () => {
  const template = synthesize(copy(scram), (stack) => ({
    kafka: { secret: new Secret(stack, 'Login') },
    vpc: new Vpc(stack, 'Vpc'),
  }));
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', {
    SelfManagedEventSource: { Endpoints: { KafkaBootstrapServers: ['b-1:9098', 'b-2:9098'] } },
    SourceAccessConfigurations: ['SASL_SCRAM_512_AUTH', 'VPC_SUBNET', 'VPC_SUBNET', 'VPC_SECURITY_GROUP'].map(
      (Type) => ({ Type, URI: Match.anyValue() }),
    ),
  });
  expect(() => synthesize(copy(scram))).toThrow('Give `kafka.secret`');
});

test('enhanced fan-out has a consumer, and sinks and lookups on AWS have their grants', () => {
  const template = synthesize(`
    CREATE TABLE a (id INT, now AS PROCTIME()) WITH ('connector' = 'kinesis', 'stream' = 'a', 'format' = 'json',
      'source.reader.type' = 'EFO', 'source.efo.consumer.name' = 'mine');
    CREATE TABLE b (id INT) WITH ('connector' = 'kinesis', 'stream' = 'b', 'format' = 'json');
    CREATE TABLE known (id INT) WITH ('connector' = 'dynamodb', 'table-name' = 'known');
    INSERT INTO b SELECT a.id FROM a JOIN known FOR SYSTEM_TIME AS OF a.now ON a.id = known.id`);
  template.hasResourceProperties('AWS::Kinesis::StreamConsumer', { ConsumerName: 'mine' });
  template.hasResourceProperties('AWS::Lambda::EventSourceMapping', {
    EventSourceArn: { 'Fn::GetAtt': [Match.anyValue(), 'ConsumerARN'] },
  });
  const grants = grantsOf(template, 'Source').join('\n');
  for (const grant of [/SubscribeToShard/, /PutRecords .*stream\/b"/, /dynamodb:Query .*table\/known"/])
    expect(grants).toMatch(grant);
  expect(grants).not.toMatch(/PutItem .*known/);
});

const ledger = resolve('test/connectors/data/ledger.ts');
const ownTables = (options: string) => [
  `CREATE TABLE numbers (n INT) WITH ('connector' = 'ledger', ${options})`,
  "CREATE TABLE copies (n INT) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'pairs')",
  'INSERT INTO copies SELECT * FROM numbers',
];
const ownJobs = {
  'job.sql': (statements: string[]) =>
    `CREATE CONNECTOR ledger AS '${ledger}#ledger'; CREATE FORMAT pairs AS '${ledger}#pairs'; ${statements.join(';')}`,
  'job.ts': (statements: string[]) => `import { StreamTableEnvironment } from 'freshet';
    import { ledger, pairs } from '${ledger}';
    const tables = StreamTableEnvironment.create().registerConnector('ledger', ledger).registerFormat('pairs', pairs);
    for (const statement of ${JSON.stringify(statements)}) await tables.executeSql(statement);`,
};

test.each(Object.keys(ownJobs))("the user's connector and format in %s are checked at synth, and bundled", (name) => {
  const outdir = scratchFolder();
  function stackOf(options: string) {
    const file = join(scratchFolder({ [name]: ownJobs[name](ownTables(options)) }), name);
    const stack = new Stack(new App({ outdir }), 'Test');
    const job = new StreamingJob(stack, 'Job', { file });
    job.addToRolePolicy(new PolicyStatement({ actions: ['sns:Publish'], resources: ['arn:aws:sns:::news'] }));
    return stack;
  }
  expect(() => stackOf("'cuont' = '3'")).toThrow("Did you mean 'count'?");
  const template = Template.fromStack(stackOf("'count' = '3'"));
  template.resourceCountIs('AWS::Glue::Table', 0);
  expect(grantsOf(template, 'Wake')).toContain('sns:Publish arn:aws:sns:::news');
  const bundle = pathsUnder(outdir).find((path) => path.endsWith('job.mjs'));
  expect(readFileSync(join(outdir, bundle), 'utf8')).toContain('it has no pair');
});

test("a bundle finds the charsets' tables beside it", () => {
  const out = scratchFolder();
  bundleFunctions(out, [], { program: undefined, modules: new Map() });
  const built = readFileSync(join(out, 'job.mjs'), 'utf8');
  const [, required] = /\("(\.\/[\w.-]+\.json)"\)/.exec(built);
  expect(JSON.parse(readFileSync(join(out, required), 'utf8'))).toHaveProperty('jis0208');
});

test("a job's bundle holds only the drivers that it uses", () => {
  const signs = {
    kafka: 'PLT_KFK_',
    msk: 'kafka-cluster:Connect',
    mysql: 'HANDSHAKE_NO_SSL_SUPPORT',
    postgres: 'SCRAM-SERVER-FIRST-MESSAGE',
    mongodb: 'MongoBulkWriteError',
    avro: 'truncated buffer',
    parquet: 'RLE_DICTIONARY',
    orc: 'a stripe is out of place',
    protobuf: 'illegal buffer',
    glue: 'GetSchemaByDefinition',
    faker: 'Heraclitus',
    secrets: 'GetSecretValue"',
    hbase: '/multiget?',
    iceberg: 'manifest-list',
    topics: 'freshet.table',
    binlog: 'binlog_row_metadata',
    slots: 'pg_logical_slot',
    hdfs: 'LISTSTATUS_BATCH',
    flume: 'AvroFlumeEvent',
    openai: 'could not be asked',
  };
  function bundle(sql: string) {
    const outdir = scratchFolder();
    new StreamingJob(new Stack(new App({ outdir }), 'Test'), 'Job', { sql });
    const code = readFileSync(
      join(
        outdir,
        pathsUnder(outdir).find((path) => path.endsWith('job.mjs')),
      ),
      'utf8',
    );
    // A module that was left out, but is imported statically, would stop the function as it loads.
    expect(code.match(/from"(\.[^"]*\.ts|unbzip2-stream|xz-decompress)"/g)).toBeNull();
    return { bytes: Buffer.byteLength(code), drivers: Object.keys(signs).filter((name) => code.includes(signs[name])) };
  }
  const main = bundle(paymentsJob);
  expect(main.drivers).toEqual([]);
  expect(main.bytes).toBeLessThan(1_550_000);

  const from = "CREATE TABLE f (rank_ INT) WITH ('connector' = 'faker', 'fields.rank_.expression' = '1');";
  const into = (options: string) =>
    bundle(`${from} CREATE TABLE t (\`rank\` INT) WITH (${options}); INSERT INTO t SELECT * FROM f`).drivers;
  expect(
    into(`'connector' = 'jdbc', 'table-name' = 't', 'url' = 'jdbc:postgresql://db/shop', 'password' = '\${secret:db}'`),
  ).toEqual(['postgres', 'faker', 'secrets']);
  expect(into("'connector' = 'jdbc', 'table-name' = 't', 'url' = 'jdbc:mariadb://db/shop'")).toEqual([
    'mysql',
    'faker',
  ]);
  expect(into("'connector' = 'mongodb', 'uri' = 'mongodb://db', 'database' = 'd', 'collection' = 'c'")).toEqual([
    'mongodb',
    'faker',
  ]);
  expect(into("'connector' = 'filesystem', 'path' = 'out', 'format' = 'parquet'")).toEqual(['parquet', 'faker']);
  expect(into("'connector' = 'filesystem', 'path' = 'out', 'format' = 'orc'")).toEqual(['orc', 'faker']);
  expect(into("'connector' = 'filesystem', 'path' = 'hdfs://nn/out', 'format' = 'csv'")).toEqual(['faker', 'hdfs']);
  expect(into("'connector' = 'flume', 'port' = '4141', 'format' = 'csv'")).toEqual(['avro', 'faker', 'flume']);
  expect(bundle(readFileSync('examples/mirror.sql', 'utf8')).drivers.sort()).toEqual([
    'avro',
    'iceberg',
    'parquet',
    'postgres',
    'slots',
  ]);
  const cells =
    "CREATE TABLE t (id INT, cf ROW<n INT>) WITH ('connector' = 'hbase-2.2', 'table-name' = 't', 'rest.url' = 'http://db');";
  expect(bundle(`${from} ${cells} INSERT INTO t SELECT rank_, ROW(1) FROM f`).drivers).toEqual(['faker', 'hbase']);
  const classify = readFileSync('examples/classify.sql', 'utf8').replace('{env:MODEL_KEY}', '{secret:model}');
  expect(bundle(classify).drivers).toContain('openai');
  const kafka = "'connector' = 'kafka', 'topic' = 't', 'properties.bootstrap.servers' = 'b:9092', 'format' = ";
  expect(into(`${kafka} 'avro-glue', 'avro-glue.schema.name' = 's'`)).toEqual(['kafka', 'avro', 'glue', 'faker']);
  const inCatalog = `${topicCatalog('')} CREATE TABLE k.\`default\`.t (n INT) WITH ('value.format' = 'json-registry');`;
  expect(bundle(`${from} ${inCatalog} INSERT INTO k.\`default\`.t SELECT * FROM f`).drivers).toEqual([
    'kafka',
    'faker',
    'topics',
  ]);
  expect(into(`${kafka} 'avro'`)).toEqual(['kafka', 'avro', 'faker']);
  expect(
    into(
      `${kafka} 'protobuf', 'protobuf.message-class-name' = 'Order', 'protobuf.schema-file' = 'test/formats/data/order.proto'`,
    ),
  ).toEqual(['kafka', 'protobuf', 'faker']);
});
