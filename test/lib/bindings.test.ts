import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CfnParameter, Fn, SecretValue, Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { AttributeType, Table, TableEncryption, TableV2 } from 'aws-cdk-lib/aws-dynamodb';
import { Port, SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Stream } from 'aws-cdk-lib/aws-kinesis';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { describe, expect, test } from 'vitest';
import { deployedGraph, requireNamesKnown } from '../../engine/deployment/resources.ts';
import { tablesOf, topologyOf } from '../../engine/deployment/topology.ts';
import { decodeValueEnvelope } from '../../engine/state/encoding/envelope.ts';
import { testJob } from '../../testing/index.ts';
import { scratchFolder } from '../support/files.ts';
import { copy, env, kinesis, spell, synthesize, table } from './template.ts';

const partitionKey = { name: 'id', type: AttributeType.STRING };
const orders = { ...kinesis, stream: 'orders' };
const dynamodb = { connector: 'dynamodb' };
const files = { connector: 'filesystem', format: 'json' };
const parameter = (stack: Stack, id = 'Given') => new CfnParameter(stack, id).valueAsString;

function planOf({ job, stack }) {
  const bytes = readFileSync(join(stack.node.root.outdir, job.node.findChild('Plan').assetPath));
  return { bytes, ...decodeValueEnvelope(bytes, 'The plan') };
}

/** Each table's options as a function and the CLI see them. */
function deployedOptions(made) {
  // These two must have their real shapes.
  const text = JSON.stringify(made.resources())
    .replace(/<(\w+)\.Arn>/g, 'arn:aws:kinesis:us-east-1:000000000000:stream/$1')
    .replace('<Port>', '5433');
  const resources = JSON.parse(text);
  const { stages } = topologyOf(deployedGraph(planOf(made).graph, resources));
  return Object.fromEntries(tablesOf(stages).map(({ name, options }) => [name, options]));
}

const shop = `${table('orders', kinesis, 'id STRING, now AS PROCTIME()')}${table('known', dynamodb)}
  ${table('totals', dynamodb)}${table('alerts', kinesis)}${table('archive', files)}
  INSERT INTO totals SELECT o.id FROM orders o JOIN known FOR SYSTEM_TIME AS OF o.now ON o.id = known.id;
  INSERT INTO alerts SELECT id FROM orders;
  INSERT INTO archive SELECT id FROM orders`;

describe('resources', () => {
  test('binds sources, sinks and lookups that name nothing, with grants for them and their keys', () => {
    const made = synthesize((stack) => {
      const keyed = (id: string) => ({ encryptionKey: new Key(stack, `${id}Key`) });
      const encryption = TableEncryption.CUSTOMER_MANAGED;
      const resources = {
        orders: new Stream(stack, 'Orders', keyed('Orders')),
        known: new Table(stack, 'Known', { partitionKey, encryption, ...keyed('Known') }),
        totals: new TableV2(stack, 'Totals', { partitionKey }),
        alerts: new Stream(stack, 'Alerts', keyed('Alerts')),
        archive: new Bucket(stack, 'Archive', keyed('Archive')),
      };
      return { sql: shop, resources };
    });
    expect(made.grants('Source')).toEqual(
      expect.arrayContaining([
        'kinesis:GetRecords <Orders.Arn>',
        'kms:Decrypt <OrdersKey.Arn>',
        'dynamodb:Query <Known.Arn>',
        'kms:Decrypt <KnownKey.Arn>',
        'dynamodb:PutItem <Totals.Arn>',
        'kinesis:PutRecords <Alerts.Arn>',
        'kms:GenerateDataKey <AlertsKey.Arn>',
        's3:PutObject <Archive.Arn>/archive/*',
        'kms:GenerateDataKey <ArchiveKey.Arn>',
      ]),
    );
    expect(made.grants('Source').filter((grant) => /Put\w+ <(Orders|Known)|GetRecords <Alerts/.test(grant))).toEqual(
      [],
    );
    expect(made.grants('Sweep')).toContain('kms:Decrypt <OrdersKey.Arn>');
    expect(deployedOptions(made)).toMatchObject({
      known: { 'table-name': '<Known>' },
      totals: { 'table-name': '<Totals>' },
      archive: { path: 's3://<Archive>/archive' },
    });
    expect(made.resources().tables).toMatchObject({ orders: '<Orders.Arn>', alerts: '<Alerts.Arn>' });
    expect(Object.keys(made.job.streams)).toEqual(['orders']);
    const [[, glue]] = made.all('AWS::Glue::Table');
    expect(spell(glue.Properties.TableInput.StorageDescriptor.Location)).toBe('s3://<Archive>/archive/');
    expect(JSON.stringify(made.template())).not.toContain('${cdk-');
  });

  test('takes the place of a name in the script, and keeps the mapping that the name had', () => {
    const sql = copy({ ...kinesis, stream: 'orders-v1', 'aws.region': 'eu-west-1' }, { ...files, path: './out/a' });
    const before = synthesize((stack) => ({ sql, streams: { 'orders-v1': new Stream(stack, 'Orders') } }));
    const after = synthesize((stack) => ({
      sql,
      resources: { orders: new Stream(stack, 'Orders'), copies: new Bucket(stack, 'Lake') },
    }));
    expect(after.mappings()).toEqual(before.mappings());
    expect(deployedOptions(after).copies.path).toBe('s3://<Lake>/out/a');
  });

  test('tables on one stream share a mapping, however they name it', () => {
    const made = synthesize((stack) => {
      const stream = new Stream(stack, 'Orders');
      const sql = `${table('b', kinesis)}${table('c', { ...kinesis, stream: stream.streamName })}
        ${table('d', { ...kinesis, 'stream.arn': stream.streamArn })}${copy(kinesis)}
        UNION ALL TABLE b UNION ALL TABLE c UNION ALL TABLE d`;
      return { sql, resources: { orders: stream, b: stream } };
    });
    expect(Object.keys(made.mappings())).toEqual([expect.stringMatching(/^JobSourceFunctionStreamorders/)]);
  });

  test('works across stacks', () => {
    const made = synthesize((stack) => {
      const data = new Stack(stack.node.root, 'Data', { env });
      const encryptionKey = new Key(data, 'Key');
      const resources = {
        orders: new Stream(data, 'Orders', { encryptionKey }),
        copies: new Table(data, 'T', { partitionKey }),
      };
      return { sql: copy(kinesis, dynamodb), resources };
    });
    expect(made.resources().tables.copies).toMatch(/^ImportValue\(Data:ExportsOutputRefT/);
    expect(made.grants('Source').join()).toMatch(/kms:Decrypt ImportValue\(Data:/);
  });

  test.each([
    [
      copy(kinesis),
      () => ({}),
      /orders has no option 'stream', and is bound to no resource.*line 1.*resources: \{ orders/s,
    ],
    [copy(orders, files), () => ({}), /copies has no option 'path'.*an S3 bucket/s],
    [copy(orders), (stack) => ({ order: new Stream(stack, 'S') }), "Did you mean 'orders'?"],
    [
      copy(orders),
      (stack) => ({ orders: new Bucket(stack, 'B') }),
      'needs a Kinesis stream, and `resources` gives it an S3 bucket',
    ],
    [copy(orders), () => ({ orders: 'orders' }), 'gives it something else'],
    [copy(orders), () => ({ orders: undefined }), 'gives it something else'],
    [copy(orders), (stack) => ({ copies: new Stream(stack, 'S') }), "whose connector 'print' takes no resource"],
    [copy(orders, orders), (stack) => ({ orders: new Stream(stack, 'S') }), "both go by the stream's name 'orders'"],
  ])('a mistake is refused: %#', (sql, resourcesOf, message) => {
    expect(() => synthesize((stack) => ({ sql, resources: resourcesOf(stack) }))).toThrow(message);
  });

  test('a job that names no resource can be tested', async () => {
    const job = await testJob({ sql: copy(kinesis, dynamodb) });
    await job.feed('orders', [{ id: 'a' }]);
    expect(job.rows('copies')).toEqual([{ id: 'a' }]);
  });

  test("`streams` takes a sink's stream", () => {
    const made = synthesize((stack) => ({
      sql: copy(orders, { ...kinesis, stream: 'out' }),
      streams: { out: new Stream(stack, 'Out', { encryptionKey: new Key(stack, 'Key') }) },
    }));
    expect(made.grants('Source')).toEqual(
      expect.arrayContaining(['kinesis:PutRecords <Out.Arn>', 'kms:GenerateDataKey <Key.Arn>']),
    );
    expect(made.resources().streams.out).toBe('<Out.Arn>');
    expect(Object.keys(made.job.streams)).toEqual(['orders']);
  });
});

const program = (options: string) =>
  join(
    scratchFolder({
      'job.ts': `import { StreamExecutionEnvironment } from 'freshet';
        const env = StreamExecutionEnvironment.getExecutionEnvironment();
        const columns = { id: 'STRING' };
        env.fromSource({ name: 'orders', columns, options: ${JSON.stringify(orders)} })
          .sinkTo({ name: 'copies', columns, options: ${options} });
        await env.execute();`,
    }),
    'job.ts',
  );

/** Each way to get a value into the sink's options, which hold it in the place of `@`. */
const routes = {
  sql: (options, value) => ({ sql: copy(orders, options).replace('@', () => value) }),
  variable: (options, X) => ({ sql: copy(orders, options).replace('@', '${var:X}'), variables: { X } }),
  environment: (options, X) => ({ sql: copy(orders, options).replace('@', '${env:X}'), environment: { X } }),
  'process.env': (options, X) => ({
    file: program(JSON.stringify(options).replace('@', '" + process.env.X + "')),
    environment: { X },
  }),
};

describe.each(Object.entries(routes))('a token through %s', (_name, route) => {
  test('names a table, and gets the grants of its construct', () => {
    const made = synthesize((stack) => {
      const { tableName } = new Table(stack, 'T', { partitionKey, encryption: TableEncryption.CUSTOMER_MANAGED });
      return route({ ...dynamodb, 'table-name': '@' }, tableName);
    });
    expect(deployedOptions(made).copies['table-name']).toBe('<T>');
    expect(made.grants('Source')).toEqual(
      expect.arrayContaining(['dynamodb:PutItem <T.Arn>', 'kms:Decrypt <TKey.Arn>']),
    );
    expect(Buffer.from(planOf(made).bytes).includes('Token[')).toBe(false);
  });

  test('is a part of a path', () => {
    const made = synthesize((stack) =>
      route({ ...files, path: 's3://@/x' }, `${new Bucket(stack, 'B').bucketName}/${parameter(stack)}`),
    );
    expect(deployedOptions(made).copies.path).toBe('s3://<B>/<Given>/x');
    expect(made.grants('Source')).toContain('s3:PutObject <B.Arn>/<Given>/x/*');
    expect(JSON.stringify(made.template())).not.toContain('${cdk-');
  });

  test('is a part of the name of a stream outside the app', () => {
    const made = synthesize((stack) => route({ ...kinesis, stream: 'out-@' }, parameter(stack)));
    expect(deployedOptions(made).copies.stream).toBe('out-<Given>');
    expect(made.grants('Source')).toContain(
      'kinesis:PutRecords arn:aws:kinesis:us-east-1:000000000000:stream/out-<Given>',
    );
  });
});

describe('tokens', () => {
  const jdbc = { connector: 'jdbc', 'table-name': 't', url: 'jdbc:postgresql://db/shop' };

  test('a plain environment variable names a stream or a table, and one that holds a password stays out of the outputs', () => {
    const made = synthesize(() => ({
      sql: `${table('db', { ...jdbc, password: '${env:PW}' })}
        ${copy({ ...kinesis, stream: '${env:S}' }, { ...dynamodb, 'table-name': '${env:T}' })}; INSERT INTO db TABLE orders`,
      environment: { S: 'in', T: 'out', PW: 'hunter2' },
    }));
    made.template().hasResourceProperties('AWS::Kinesis::Stream', { Name: 'in' });
    expect(made.grants('Source')).toContain('dynamodb:PutItem arn:aws:dynamodb:us-east-1:000000000000:table/out');
    expect(JSON.stringify(made.template().toJSON().Outputs)).not.toContain('hunter2');
  });

  test('the plan keeps the variables that `freshet diff` must give a program, and no other', () => {
    const made = synthesize((stack) => ({
      file: program("{ connector: 'dynamodb', 'table-name': process.env.TABLE }"),
      environment: { TABLE: `${parameter(stack)}-totals`, KEY: `hunter2${parameter(stack, 'Other')}`, USER: 'orders' },
    }));
    expect(planOf(made).environment).toEqual({ TABLE: '${cdk-token:environment.TABLE}-totals' });
    expect(made.resources().values).toEqual({ 'cdk-token:environment.TABLE': '<Given>' });
  });

  test('hints may send one table to two buckets', () => {
    const made = synthesize((stack) => {
      const into = (id: string) =>
        `INSERT INTO copies /*+ OPTIONS('path' = 's3://${new Bucket(stack, id).bucketName}/x') */ TABLE orders;`;
      return { sql: table('orders', orders) + table('copies', files) + into('A') + into('B') };
    });
    expect(made.grants('Source')).toEqual(
      expect.arrayContaining(['s3:PutObject <A.Arn>/x/*', 's3:PutObject <B.Arn>/x/*']),
    );
  });

  test("a host, a port and a secret's ARN", () => {
    const made = synthesize((stack) => {
      const port = new CfnParameter(stack, 'Port', { type: 'Number' }).valueAsNumber;
      const { secretArn } = new Secret(stack, 'Login', { encryptionKey: new Key(stack, 'Key') });
      const url = `jdbc:postgresql://${parameter(stack)}:${port}/shop`;
      return { sql: copy(orders, { ...jdbc, url, password: `\${secret:${secretArn}#password}` }) };
    });
    expect(deployedOptions(made).copies).toMatchObject({
      url: 'jdbc:postgresql://<Given>:5433/shop',
      password: '${secret:<Login>#password}',
    });
    expect(made.grants('Wake')).toEqual(
      expect.arrayContaining(['secretsmanager:GetSecretValue <Login>', 'kms:Decrypt <Key.Arn>']),
    );
  });

  test('neither the plan nor the id of a mapping depends on the number of a token, nor the id on the script', () => {
    const withHead = (head: string) =>
      synthesize((stack) => ({ sql: head + copy({ ...kinesis, 'stream.arn': parameter(stack) }) }));
    const [first, second, edited] = ['', '', '-- edited\n'].map(withHead);
    expect(planOf(second).bytes).toEqual(planOf(first).bytes);
    expect(edited.mappings()).toEqual(first.mappings());
    expect(Object.values(first.mappings())).toMatchObject([{ EventSourceArn: { Ref: 'Given' } }]);
    expect(() => requireNamesKnown(planOf(first).graph, { ...edited.resources(), values: {} })).toThrow(
      'where orders is',
    );
  });

  test.each([
    [(token) => ({ sql: `${copy(orders)} WHERE '${token}' = 'prod'` }), /A literal cannot hold a CDK token.*line 3/s],
    [(x) => ({ sql: `${copy(orders)} WHERE id = UPPER('\${var:x}')`, variables: { x } }), 'A literal cannot hold'],
    [(token) => ({ sql: `SET 'pipeline.name' = '${token}'; ${copy(orders)}` }), 'A setting cannot hold'],
    [(token) => ({ sql: copy(orders), configuration: { 'pipeline.name': token } }), '`configuration` and `name`'],
    [(name) => ({ sql: copy(orders), name }), '`configuration` and `name`'],
    [(format) => ({ sql: copy({ ...orders, format }) }), 'only once the stack is deployed'],
    [(token) => ({ sql: copy({ ...orders, 'source.init.position': token }) }), 'only once the stack is deployed'],
    [(token) => ({ sql: copy(orders).replaceAll('copies', `\`${token}\``) }), "outside its tables' options"],
    [(token) => ({ sql: `${copy(orders)} WHERE id = ${token}` }), 'only once the stack is deployed'],
    [(path) => ({ sql: copy(orders, { ...files, path }) }), "Write 's3://' before"],
    [(password) => ({ sql: copy(orders, { ...jdbc, password }) }), 'holds a password'],
    [(token) => ({ sql: copy({ ...orders, stream: `${Fn.split(',', token)}` }) }), 'a list'],
    [() => ({ sql: copy(orders, { ...dynamodb, 'table-name': '${secret:name}' }) }), 'known only once the job runs'],
  ])('one that cannot work is refused: %#', (propsOf, message) => {
    expect(() => synthesize((stack) => propsOf(parameter(stack)))).toThrow(message);
  });

  test("a stream's ARN in the place of its name, and a secret's value, are refused", () => {
    expect(() =>
      synthesize((stack) => ({ sql: copy({ ...kinesis, stream: new Stream(stack, 'S').streamArn }) })),
    ).toThrow('has streamArn where it needs streamName');
    const url = `jdbc:postgresql://app:${SecretValue.secretsManager('db').unsafeUnwrap()}@db/shop`;
    expect(() => synthesize(() => ({ sql: copy(orders, { ...jdbc, url }) })).template()).toThrow(
      'is the value of a secret',
    );
  });
});

describe('the job', () => {
  test('is a grantee with all its roles, and can be let into a security group', () => {
    const made = synthesize((stack) => ({ sql: copy(orders), name: 'shop', vpc: new Vpc(stack, 'Vpc') }));
    const { stack, job } = made;
    new Topic(stack, 'News').grantPublish(job);
    new Secret(stack, 'Login', { encryptionKey: new Key(stack, 'Key') }).grantRead(job);
    new SecurityGroup(stack, 'Db', { vpc: stack.node.findChild('Vpc') }).connections.allowFrom(job, Port.POSTGRES);
    for (const name of ['Source', 'Wake', 'Sweep'])
      expect(made.grants(name)).toEqual(
        expect.arrayContaining(['sns:Publish <News>', 'secretsmanager:GetSecretValue <Login>']),
      );
    expect(JSON.stringify(made.all('AWS::KMS::Key'))).toContain('JobSweepRole');
    made.template().resourcePropertiesCountIs('AWS::EC2::SecurityGroupIngress', { FromPort: 5432 }, 3);
    expect(spell(Object.values(made.template().toJSON().Outputs)[0].Value)).toContain('"name":"shop"');
    expect(() => synthesize(() => ({ sql: copy(orders) })).job.connections).toThrow('Give it `vpc`');
  });
});

describe('another account', () => {
  const arnOf = (service: string, resource: string) => `arn:aws:${service}:us-east-1:111122223333:${resource}`;

  test('shares a stream and a table by their policies, so both go by their ARNs', () => {
    const [stream, totals] = [arnOf('kinesis', 'stream/orders'), arnOf('dynamodb', 'table/totals')];
    const made = synthesize((stack) => ({
      sql: copy(kinesis, dynamodb),
      resources: { orders: Stream.fromStreamArn(stack, 'S', stream), copies: Table.fromTableArn(stack, 'T', totals) },
    }));
    expect(Object.values(made.mappings())).toMatchObject([{ EventSourceArn: stream }]);
    expect(deployedOptions(made)).toMatchObject({ orders: { 'stream.arn': stream }, copies: { 'table-name': totals } });
    expect(made.grants('Source')).toEqual(
      expect.arrayContaining([`kinesis:GetRecords ${stream}`, `dynamodb:PutItem ${totals}`]),
    );
    Annotations.fromStack(made.stack).hasInfo(
      '*',
      Match.stringLikeRegexp('resource policy must allow the account 000000000000'),
    );
  });

  test('lends a role, so its stream has no mapping, and the job may only assume that', () => {
    const made = synthesize((stack) => ({
      sql: copy({
        ...orders,
        'aws.region': 'eu-west-1',
        'aws.credentials.provider': 'ASSUME_ROLE',
        'aws.credentials.role.arn': parameter(stack),
      }),
    }));
    expect(made.mappings()).toEqual({});
    Template.fromStack(made.stack).resourceCountIs('AWS::Kinesis::Stream', 0);
    expect(made.grants('Wake').filter((grant) => /sts:|stream\/orders/.test(grant))).toEqual([
      'sts:AssumeRole <Given>',
    ]);
  });

  test('two streams of one name are not taken for one', () => {
    const other = table('b', { ...kinesis, 'stream.arn': arnOf('kinesis', 'stream/orders').replace('1111', '9999') });
    const sql = `${other}${copy({ ...kinesis, 'stream.arn': arnOf('kinesis', 'stream/orders') })} UNION ALL TABLE b`;
    expect(() => synthesize(() => ({ sql }))).toThrow('two streams that are both named orders');
  });
});
