// Runs each script of docs/aws-data.md. A stream's records go through the simulated AWS, and S3's files lie in a folder.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { SimulatedCloud } from '../../simulation/cloud.ts';
import { objectsUnder } from '../../simulation/run-graph.ts';
import { createWorld } from '../../simulation/world.ts';
import { scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';

const page = readFileSync(new URL('../../docs/aws-data.md', import.meta.url), 'utf8');
const scripts = new Map(
  page
    .split(/^## /m)
    .slice(1)
    .map((text) => [text.split('\n')[0], /```sql\n(.*?)```/s.exec(text)[1]]),
);
const json = JSON.stringify;

async function fromStream(script, records) {
  const sink = `CREATE TABLE o WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'debezium-json') AS SELECT`;
  const options = { 'table.local-time-zone': 'UTC' };
  const { graph } = planScript(script.replace(/^SELECT/m, sink), { options, deployed: true });
  const cloud = new SimulatedCloud({ world: createWorld(1), graph });
  await cloud.runFor(60_000);
  const stream = cloud.stream(/'stream' = '(.*?)'/.exec(script)[1]);
  for (const record of records) stream.append(stream.shardOf('key'), 'key', Buffer.from(record));
  await cloud.runUntilQuiet();
  const rows = [];
  for (const content of objectsUnder(cloud, 'out')) {
    for (const { before, after } of Buffer.from(content)
      .toString()
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line))) {
      if (after) rows.push(Object.values(after));
      else
        rows.splice(
          rows.findIndex((row) => json(row) === json(Object.values(before))),
          1,
        );
    }
  }
  return rows;
}

function fromFiles(script, files) {
  const place = `'connector' = 'filesystem', 'path' = '${scratchFolder(files)}'`;
  return runSql(script.replace(/'connector' = '\w+', '(path|stream)' = '.*?'/, place));
}

const logBatch = (messageType, logGroup, ...messages) =>
  gzipSync(
    json({
      messageType,
      owner: '111122223333',
      logGroup,
      logStream: 's',
      subscriptionFilters: ['all'],
      logEvents: messages.map((message, i) => ({
        id: `3953${'0'.repeat(51)}${i}`,
        timestamp: 1_773_396_000_000 + i,
        message,
      })),
    }),
  );
const logRecords = [
  logBatch('CONTROL_MESSAGE', '', 'a check'),
  logBatch('DATA_MESSAGE', '/shop', 'start\n', '{"a":1}'),
];

const itemChange = (eventName, id, ms, total) =>
  json({
    awsRegion: 'eu-west-1',
    eventID: `e-${id}-${ms}`,
    eventName,
    userIdentity: null,
    recordFormat: 'application/json',
    tableName: 'orders',
    dynamodb: {
      ApproximateCreationDateTime: 1_773_396_000_000 + ms,
      Keys: { id: { S: id } },
      SizeBytes: 40,
      [eventName === 'REMOVE' ? 'OldImage' : 'NewImage']: {
        id: { S: id },
        total: total ? { N: total } : { NULL: true },
        paid: { BOOL: ms > 1 },
      },
    },
    eventSource: 'aws:dynamodb',
  });

const rowChange = (operation, data, table = 'customers') =>
  json(
    {
      [operation === 'create-table' ? 'control' : 'data']: data,
      metadata: {
        timestamp: '2026-03-13T10:00:00.123456Z',
        'record-type': operation === 'create-table' ? 'control' : 'data',
        operation,
        'partition-key-type': 'primary-key',
        'schema-name': 'shop',
        'table-name': table,
        'transaction-id': 8_589_934_771,
      },
    },
    null,
    '\t',
  );

const cases = {
  async 'CloudWatch Logs'(script) {
    expect(await fromStream(script, logRecords)).toEqual([
      ['/shop', '2026-03-13 10:00:00Z', 'start\n'],
      ['/shop', '2026-03-13 10:00:00.001Z', '{"a":1}'],
    ]);
    const delivered = Buffer.concat(logRecords);
    const rows = await fromFiles(script, { '2026/03/13/10/a': delivered, '2026/03/13/10/b.gz': gzipSync(delivered) });
    expect(rows.map(([, , message]) => message)).toEqual(['start\n', '{"a":1}', 'start\n', '{"a":1}']);
    const timed = script
      .replace('message STRING>>', `$&, ${/``(ts AS .*?)``\./.exec(page)[1]}`)
      .replace('SELECT logGroup', 'SELECT ts');
    expect((await fromFiles(timed, { a: delivered }))[1][0]).toBe('2026-03-13 10:00:00.000');
  },

  async CloudTrail(script) {
    const common = {
      eventVersion: '1.09',
      eventTime: '2026-03-13T10:00:00Z',
      eventSource: 's3.amazonaws.com',
      responseElements: null,
    };
    const Records = [
      {
        ...common,
        eventName: 'CreateBucket',
        readOnly: false,
        errorCode: 'AccessDenied',
        requestParameters: { bucketName: 'b', Host: 'h' },
        userIdentity: {
          type: 'AssumedRole',
          arn: 'arn:role',
          sessionContext: { attributes: { mfaAuthenticated: 'false' } },
        },
      },
      {
        ...common,
        eventName: 'ListBuckets',
        requestParameters: null,
        userIdentity: { type: 'AWSService', invokedBy: 'config.amazonaws.com' },
      },
    ];
    expect(await fromFiles(script, { 'eu-west-1/2026/03/13/a.json.gz': gzipSync(json({ Records })) })).toEqual([
      ['2026-03-13 10:00:00.000', 'CreateBucket', 'arn:role', 'b', 'AccessDenied'],
      ['2026-03-13 10:00:00.000', 'ListBuckets', null, null, null],
    ]);
  },

  async 'VPC flow logs'(script) {
    const usual = `version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end action log-status
2 011122223333 eni-1 192.0.2.1 10.0.0.5 40000 22 6 3 180 1773396000 1773396060 REJECT OK
2 unknown eni-1 - - - - - - - 1773396000 1773396060 - NODATA
`;
    const custom =
      'vpc-id action start bytes dstport srcaddr packets protocol dstaddr\nvpc-1 REJECT 1773396001 5 53 2001:db8::1 1 17 ::1\n';
    expect(await fromFiles(script, { 'a.log.gz': gzipSync(usual), 'b.log.gz': gzipSync(custom) })).toEqual([
      ['2026-03-13 10:00:00.000', '192.0.2.1', '22', '180'],
      ['2026-03-13 10:00:01.000', '2001:db8::1', '53', '5'],
    ]);
  },

  async 'Load balancer logs'(script) {
    const start = '2026-03-13T10:00:00.123456Z app/shop/1 192.0.2.1:5000';
    const rest =
      '"Root=1-a" "-" "-" 0 2026-03-13T10:00:00.120000Z "forward" "-" "-" "10.0.0.1:80 10.0.0.2:80" "502 200" "-" "-" TID_1';
    const lines = `h2 ${start} 10.0.0.1:80 0.001 0.020 0.000 200 200 30 400 "GET https://shop.example:443/?q=\\x22a HTTP/2.0" "A/1 (b, c)" AES TLSv1.3 arn:group ${rest}
http ${start} - -1 -1 -1 503 - 0 0 "- http://shop.example:80- -" "-" - - - ${rest} "-" "-" "-"
`;
    expect(await fromFiles(script, { 'a.log.gz': gzipSync(lines) })).toEqual([
      ['2026-03-13 10:00:00.123456', 'https://shop.example:443/?q=\\x22a', '200', '0.02'],
      ['2026-03-13 10:00:00.123456', 'http://shop.example:80-', '503', null],
    ]);
  },

  async 'EventBridge events'(script) {
    const event = (source, resources, detail) =>
      json({
        version: '0',
        id: 'e',
        'detail-type': 'A change',
        source,
        account: '111122223333',
        time: '2026-03-13T10:00:00Z',
        region: 'eu-west-1',
        resources,
        detail,
      });
    const records = [
      event('aws.ec2', ['arn:i-1'], { 'instance-id': 'i-1', state: 'stopped' }),
      event('shop', [], {}),
      event('aws.ec2', [], {}),
    ];
    expect(await fromStream(script, records)).toEqual([
      ['2026-03-13 10:00:00Z', 'arn:i-1', 'stopped'],
      ['2026-03-13 10:00:00Z', null, null],
    ]);
  },

  async "DynamoDB's change records"(script) {
    const [first, gone] = [itemChange('INSERT', 'a', 1, '5'), itemChange('INSERT', 'b', 1, '1')];
    const records = [
      first,
      itemChange('MODIFY', 'a', 2, '7.25'),
      first,
      itemChange('REMOVE', 'b', 3),
      gone,
      itemChange('INSERT', 'c', 1),
    ];
    expect((await fromStream(script, records)).sort()).toEqual([
      ['a', 7.25, true],
      ['c', null, false],
    ]);
  },

  async DMS(script) {
    const records = [
      rowChange('create-table', { 'table-def': { columns: { id: { type: 'INT64' } }, 'primary-key': ['id'] } }),
      rowChange('load', { id: 1, name: 'ann' }),
      rowChange('insert', { id: 2, name: 'bo' }),
      rowChange('update', { id: 1, name: 'Ann' }),
      rowChange('insert', { id: 1, total: 5 }, 'orders'),
      rowChange('delete', { id: 2 }),
    ];
    expect(await fromStream(script, records)).toEqual([[1, 'Ann']]);
  },
};

test.each([...scripts])('the table for %s reads what it sends', (name, script) => cases[name](script));
