import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { Redirects } from '../../console/redirects.ts';
import { defineFormat, defineTable, TumblingEventTimeWindows, WatermarkStrategy } from '../../engine/api/index.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { scratchFolder } from '../support/files.ts';
import { SqlRunner } from '../support/sql.ts';

const kinesis = "'connector' = 'kinesis', 'stream' = 's'";
const topic = "'topic' = 'clicks', 'properties.bootstrap.servers' = '127.0.0.1:1'";
const kafka = `'connector' = 'kafka', ${topic}`;
const json = "'format' = 'json'";
const at = (seconds) => new Date(Date.UTC(2027, 0, 1, 10, 0, seconds));

/** Copies a table to `out`. */
const copying = (columns, options) => ({
  sql: `CREATE TABLE t (${columns}) WITH (${options});
    CREATE TABLE \`out\` WITH ('connector' = 'print') AS SELECT * FROM t`,
});

const perMinute = `SELECT CAST(window_start AS STRING) AS m, SUM(n) AS n
  FROM TUMBLE(TABLE t, DESCRIPTOR($rowtime), INTERVAL '1' MINUTE) GROUP BY window_start, window_end`;
const windows = {
  sql: `CREATE TABLE t (n INT) WITH (${kinesis}, ${json});
    CREATE TABLE \`out\` (m STRING, n INT) WITH ('connector' = 'print'); INSERT INTO \`out\` ${perMinute}`,
};
const sums = (job) => job.rows('out').map(({ m, n }) => `${m.slice(11, 16)} ${n}`);
const record = (n, seconds, shard = undefined) => ({ row: { n }, timestamp: at(seconds), shard });

describe('metadata', () => {
  test("windows on $rowtime follow the records' timestamps", async () => {
    const job = await testJob(windows);
    await job.feedRecords('t', [record(1, 5), { value: '{"n":2}', timestamp: '2027-01-01 10:00:59' }, record(4, 61)]);
    await job.feedRecords('t', [record(8, 30)]);
    expect([sums(job), job.counts().late]).toEqual([['10:00 3'], 1]);
  });

  test('a plain row may hold metadata under its key', async () => {
    const job = await testJob(windows);
    await job.feed('t', [{ n: 1, timestamp: at(5) }]);
    await job.advanceWatermark('2027-01-01T11:01:00+0100');
    expect(sums(job)).toEqual(['10:00 1']);
  });

  test("a topic's record has its place, and what the test says", async () => {
    const columns = `\`timestamp\` STRING, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', topic STRING METADATA,
      \`partition\` INT METADATA VIRTUAL, \`offset\` BIGINT METADATA VIRTUAL, headers MAP<STRING, STRING> METADATA`;
    const job = await testJob(copying(columns, `${kafka}, ${json}`), { shards: { t: 2 } });
    await job.feedRecords('t', [
      { row: { timestamp: 'own' }, timestamp: at(1), shard: 1 },
      { value: '{"timestamp":"own"}', timestamp: at(2), shard: 1, metadata: { headers: { a: Buffer.from('b') } } },
      { value: '{}', timestamp: at(3), shard: 0, metadata: { offset: 99 } },
    ]);
    expect(job.rows('out').map(Object.values)).toEqual([
      ['own', at(1), 'clicks', 1, 0, new Map()],
      ['own', at(2), 'clicks', 1, 1, new Map([['a', 'b']])],
      [null, at(3), 'clicks', 0, 99, new Map()],
    ]);
  });

  test('a key picks the shard that Kinesis would, and with none the shards take turns', async () => {
    const job = await testJob(copying("n INT, s STRING METADATA FROM 'shard-id'", `${kinesis}, ${json}`), {
      shards: { t: 4 },
    });
    // Their MD5 hashes start with 0c, 92 and e1.
    const keys = ['a', 'b', 'e', 'a', undefined, undefined];
    await job.feedRecords(
      't',
      keys.map((key, n) => ({ row: { n }, key })),
    );
    expect(job.rows('out').map(({ s }) => s)).toEqual([0, 2, 3, 0, 0, 1].map((n) => `shardId-00000000000${n}`));
  });

  test.each([
    [{ n: 1 }, 't[0] has n'],
    [null, 'neither a row nor a value'],
    [{ row: {}, value: '' }, 'both a row and a value'],
    [{ row: { n: 1 } }, "t[0] lacks the metadata 'timestamp'"],
    [{ row: {}, timestamp: 'noon' }, 'noon is not a time'],
    [{ ...record(1, 1), metadata: { offset: 1 } }, "the metadata 'offset', which t does not"],
    [{ ...record(1, 1), metadata: { 'shard-id': 1 } }, 't[0].metadata.shard-id is 1'],
    [record(1, 1, 1), 't has no shard 1'],
    [{ ...record(1, 1), op: '-D' }, 'append-only'],
    [{ value: { n: 1 } }, 'a value that is not bytes'],
    [{ value: '{}', op: '+I' }, 'an op beside its bytes'],
    [{ value: null }, 'only a topic has'],
  ])('%j is refused', async (given, reason) => {
    await expect((await testJob(windows)).feedRecords('t', [given])).rejects.toThrow(reason);
  });
});

describe('bytes', () => {
  test("an upsert topic's keys are decoded, and a tombstone deletes", async () => {
    const options = `'connector' = 'upsert-kafka', ${topic}, 'key.format' = 'raw', 'value.format' = 'csv', 'value.fields-include' = 'EXCEPT_KEY'`;
    const job = await testJob(copying('k STRING PRIMARY KEY NOT ENFORCED, n INT', options));
    const values = [
      ['a', '1'],
      ['b', '2'],
      ['a', '3'],
      ['b', null],
    ];
    await job.feedRecords(
      't',
      values.map(([key, value]) => ({ key, value })),
    );
    expect(job.rows('out')).toEqual([{ k: 'a', n: 3 }]);
    await expect(job.feedRecords('t', [{ key: 'a', row: { k: 'b' } }])).rejects.toThrow('a key beside its row');
  });

  test('a change event gives its changes and its own metadata', async () => {
    const columns = "n INT, origin STRING METADATA FROM 'value.source.table' VIRTUAL";
    const job = await testJob(copying(columns, `${kafka}, 'format' = 'debezium-json'`));
    const event = { op: 'u', before: { n: 1 }, after: { n: 2 }, source: { table: 'stock' } };
    await job.feedRecords('t', [{ value: JSON.stringify(event) }]);
    expect(job.changes('out').map(({ op, row }) => `${op} ${row.n} ${row.origin}`)).toEqual([
      '-U 1 stock',
      '+U 2 stock',
    ]);
  });

  test("a program's own format decodes them, whatever time the table starts at", async () => {
    const start = { 'source.init.position': 'AT_TIMESTAMP', 'source.init.timestamp': '2027-01-01T00:00:00.000Z' };
    const options = { connector: 'kinesis', stream: 's', format: 'lengths', ...start };
    const program = (env) => {
      env.registerFormat('lengths', defineFormat({ decode: (bytes) => [{ n: bytes.length }] }));
      env.fromSource(defineTable({ name: 't', columns: { n: 'INT' }, options })).sinkTo(() => {});
    };
    const job = await testJob({ program });
    await job.feedRecords('t', [{ value: 'é' }, { value: Uint8Array.of(255) }]);
    expect(job.rows('sink')).toEqual([{ value: { n: 2 } }, { value: { n: 1 } }]);
  });

  test('a bad record stops a test or is set aside, as it would on each host', async () => {
    const job = copying('n INT', `${kinesis}, ${json}`);
    const records = [{ value: '{"n":1}' }, { value: '{"n":' }, { value: gzipSync('x').subarray(0, 5) }];
    await expect((await testJob(job)).feedRecords('t', records)).rejects.toMatchObject({
      at: { file: 'the stream s, shardId-000000000000, sequence number 1' },
    });
    const lenient = await testJob({ ...job, configuration: { 'freshet.bad-records': 'set-aside' } });
    await lenient.feedRecords('t', records);
    for (const result of [lenient, await simulateJob(job, { records: { t: records }, faults: false })])
      expect([result.rows('out'), result.counts().setAside]).toEqual([[{ n: 1 }], 2]);
  });

  test('a table of files takes none', async () => {
    const job = await testJob(copying('n INT', `'connector' = 'filesystem', 'path' = 'in', ${json}`));
    await expect(job.feedRecords('t', [{ value: '{}' }])).rejects.toThrow('t is not a stream or a topic');
  });
});

describe('shards', () => {
  test('the slowest holds a window open, across a restart', async () => {
    const job = await testJob(windows, { shards: { t: 3 } });
    await job.feedRecords('t', [record(1, 5, 0), record(2, 200, 0), record(4, 70, 1)]);
    await job.restart();
    await job.feedRecords('t', [record(8, 10, 2)]);
    expect(sums(job)).toEqual([]);
    await job.advanceWatermark(at(300), 't', 2);
    expect(sums(job)).toEqual(['10:00 9']);
    await job.advanceWatermark(at(300), 't');
    expect([sums(job), job.counts().late]).toEqual([['10:00 9', '10:01 4', '10:03 2'], 0]);
  });

  test("a program's strategy makes a watermark for each", async () => {
    const options = { connector: 'kinesis', stream: 's', format: 'json' };
    const program = (env) =>
      env
        .fromSource(
          defineTable({ name: 't', columns: { ms: 'INT NOT NULL' }, options }),
          WatermarkStrategy.forBoundedOutOfOrderness(0, ({ ms }) => ms),
        )
        .keyBy(() => 1)
        .window(TumblingEventTimeWindows.of('1 s'))
        .sum('ms')
        .sinkTo(() => {});
    const job = await testJob({ program }, { shards: { t: 2 } });
    const seen = [];
    for (const [ms, shard] of [
      [5000, 0],
      [1, 1],
      [2, 1],
      [1500, 1],
    ]) {
      await job.feedRecords('t', [{ row: { ms }, shard }]);
      seen.push(job.rows('sink').map(({ value }) => value.ms));
    }
    expect(seen).toEqual([[], [], [], [3]]);
  });

  test.each([1, 2, 3])(
    'simulated, no row of a shard that lags is late, though one is empty (seed %i)',
    async (seed) => {
      // In one shard, nearly all of the second half would be late.
      const records = [0, 1].flatMap((shard) => Array.from({ length: 30 }, (_, i) => record(1, i * 6, shard)));
      const job = { ...windows, configuration: { 'parallelism.default': String(seed) } };
      const result = await simulateJob(job, { records: { t: records }, shards: { t: 3 }, seed });
      expect([sums(result).sort(), result.counts().late]).toEqual([['10:00 20', '10:01 20', '10:02 20'], 0]);
    },
  );

  test("simulated, a table's rows, changes and records all arrive", async () => {
    const input = {
      rows: { t: [{ n: 1 }, { n: 2 }] },
      changes: { t: [{ op: '-D', row: { n: 1 } }] },
      records: { t: [{ row: { n: 3 } }] },
    };
    const result = await simulateJob(copying('n INT', `${kinesis}, 'format' = 'debezium-json'`), input);
    expect(result.rows('out')).toEqual([{ n: 2 }, { n: 3 }]);
  });

  test('what cannot work is refused', async () => {
    await expect(testJob(windows, { shards: { tt: 2 } })).rejects.toThrow('reads no table tt');
    await expect(testJob(windows, { shard: {} })).rejects.toMatchObject({ hint: 'Did you mean shards?' });
    await expect(simulateJob(windows, { record: {} })).rejects.toThrow('There is no option record');
    await expect(simulateJob(windows, { rows: { t: { n: 1 } } })).rejects.toThrow('is not an array');
    await expect(simulateJob(windows, { rows: { t: [{ n: 1 }] } })).rejects.toThrow('t[0] has no timestamp');
    await expect(testJob(windows, { shards: { t: 0 } })).rejects.toThrow('t cannot have 0 shards');
    const job = await testJob(copying('n INT', `${kinesis}, 'format' = 'debezium-json'`), { shards: { t: 2 } });
    await expect(job.feed('t', [{ n: 1 }])).rejects.toThrow('t[0] has no key or shard');
    await expect(job.advanceWatermark(0, 't', 2)).rejects.toThrow('t has no shard 2');
  });
});

describe('--metadata', () => {
  function runnerOf(content, metadata) {
    const { apply } = new Redirects({ from: { t: join(scratchFolder({ t: content }), 't') }, metadata });
    return new SqlRunner({ redirect: apply, options: { 'table.local-time-zone': 'UTC' } });
  }
  const times = ['2027-01-01T10:00:05Z', '2027-01-01T11:00:59+01:00', '2027-01-01 10:01:01'];
  const lines = (line) => times.map((time, i) => line(2 ** i, time)).join('\n');
  const jsonLines = lines((n, sent) => JSON.stringify({ n, sent }));
  const csv = "'format' = 'csv'";

  test.each([
    ['a field that is no column', 'n INT', json, jsonLines],
    ['a column', 'n INT, sent TIMESTAMP_LTZ(3)', json, jsonLines],
    [
      'a column of text',
      'n INT, sent STRING',
      csv,
      '1,2027-01-01 10:00:05\n2,2027-01-01 10:00:59\n4,2027-01-01 10:01:01',
    ],
    ["CSV's last field", 'n INT', csv, lines((n, sent) => `${n},${sent}`)],
    ["a field in CSV's header", 'n INT', csv, `sent,n\n${lines((n, sent) => `${sent},${n}`)}`],
  ])('$rowtime comes from %s', async (_name, columns, format, content) => {
    const runner = runnerOf(content, { 't.timestamp': 'sent' });
    expect(await runner.rows(`CREATE TABLE t (${columns}) WITH (${kinesis}, ${format}); ${perMinute}`)).toEqual([
      '2027-01-01 10:00:00.000, 3',
      '2027-01-01 10:01:00.000, 4',
    ]);
    // A statement that does not name $rowtime reads the same file.
    expect(await runner.rows('SELECT n FROM t')).toEqual(['1', '2', '4']);
  });

  test.each([
    ['sent:ms', 'n INT', 1798797659250],
    ['sent:s', 'n INT', 1798797659.25],
    ['sent:ms', 'n INT, sent BIGINT', 1798797659250],
  ])('%s counts from 1970, beside %s', async (field, columns, sent) => {
    const runner = runnerOf(JSON.stringify({ n: 1, sent }), { 't.timestamp': field });
    const sql = `CREATE TABLE t (${columns}) WITH (${kinesis}, ${json}); SELECT CAST($rowtime AS STRING) FROM t`;
    expect(await runner.rows(sql)).toEqual(['2027-01-01 10:00:59.250']);
  });

  test("other metadata comes from fields too, and a format's own needs no flag", async () => {
    const event = { op: 'c', after: { n: 1, at: 7, h: { a: 'b' } }, source: { table: 'stock' } };
    const rows = await runnerOf(JSON.stringify(event), { 't.offset': 'at', 't.headers': 'h' }).rows(`
      CREATE TABLE t (n INT, o BIGINT METADATA FROM 'offset', headers MAP<STRING, STRING> METADATA,
        origin STRING METADATA FROM 'value.source.table') WITH (${kafka}, 'format' = 'debezium-json');
      SELECT * FROM t`);
    expect(rows).toEqual(['1, 7, a=b, stock']);
  });

  test.each([
    [{ 't.timestamp': 'snet' }, 'A record of t has no snet'],
    [{ 't.timestamp': 'snet:ms' }, 'A record of t has no time in snet'],
    [{ 't.offset': 'sent' }, 'Its keys are: timestamp'],
    [{ 't.timestamp': 'n' }, 'write n:ms or n:s'],
  ])('%j is refused', async (metadata, reason) => {
    const sql = `CREATE TABLE t (n INT) WITH (${kinesis}, ${json}); ${perMinute}`;
    expect(await runnerOf(jsonLines, metadata).refusal(sql)).toContain(reason);
  });

  test('it needs a table of --from', () => {
    expect(() => runnerOf('', { 'u.timestamp': 'sent' })).toThrow('does not name a table of --from');
  });
});
