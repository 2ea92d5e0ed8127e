// Holds back the output of each kind of operator and sink in a real run, and checks what the console then says.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { captureJob } from '../../engine/api/host.ts';
import * as api from '../../engine/api/index.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { Session } from '../../engine/sql/session.ts';
import { addConnector } from '../../engine/sql/statements/custom.ts';
import { addFunction } from '../../engine/sql/statements/functions.ts';
import { driverOf } from '../../simulation/drivers.ts';
import { IcebergCatalogModel } from '../simulation/iceberg-catalog.ts';
import { scratchFolder } from '../support/files.ts';
import { watchJob } from '../support/watched-job.ts';

const soon = { timeout: 30_000, interval: 10 };
/** Answers only once the test is over. */
const never = () => new Promise((resolve) => answers.push(resolve));
const answers = [];
afterEach(() => {
  for (const answer of answers.splice(0)) answer([]);
});
const rows = [
  { k: 'a', n: 1, ts: '2027-01-01 10:00:10', tags: [] },
  { k: 'b', n: 2, ts: '2027-01-01 10:00:20', tags: [] },
];

/** Watched folders, which have no end. `t` and `u` have two rows each, with no key in common, and `vacant` has none. */
function tables() {
  const lines = (some) => some.map((row) => `${JSON.stringify(row)}\n`).join('');
  const deletion = { op: 'd', before: { k: 'a', n: 1 } };
  const folder = scratchFolder({
    't/1.json': lines(rows),
    'u/1.json': lines(rows.map((row) => ({ ...row, k: `other ${row.k}` }))),
    'deletions/1.json': lines([deletion]),
    'vacant/.keep': '',
  });
  const files = (path, format = 'json') =>
    `'connector' = 'filesystem', 'path' = '${folder}/${path}', 'format' = '${format}', 'source.monitor-interval' = '1 h'`;
  const timed = (name) => `CREATE TABLE ${name} (k STRING, n INT, tags ARRAY<STRING>, ts TIMESTAMP(3), pt AS PROCTIME(),
    WATERMARK FOR ts AS ts - INTERVAL '1' MINUTE) WITH (${files(name)});`;
  return `${['t', 'u', 'vacant'].map(timed).join('')}
    CREATE TABLE deletions (k STRING, n INT) WITH (${files('deletions', 'debezium-json')});
    CREATE TABLE keyed_deletions (k STRING PRIMARY KEY NOT ENFORCED, n INT) WITH (${files('deletions', 'debezium-json')});
    CREATE TABLE numbers (k STRING, n INT) WITH ('connector' = 'mine');
    CREATE TABLE slow_numbers (k STRING, n INT) WITH ('connector' = 'slow');
    CREATE TABLE printed (k STRING PRIMARY KEY NOT ENFORCED, n INT) WITH ('connector' = 'print');
    CREATE TABLE keyed (k STRING PRIMARY KEY NOT ENFORCED, n INT) WITH ('connector' = 'mine');
    CREATE VIEW versions AS SELECT k, n, ts FROM
      (SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts DESC) AS place FROM u) WHERE place = 1;`;
}

function plan(script: string, more = {}) {
  const session = new Session({ ...more, options: { 'table.local-time-zone': 'UTC' } });
  addConnector(session, 'mine', { lookup: () => [], sink: { changelog: 'upsert', write() {} } }, undefined);
  addConnector(session, 'slow', { lookup: never, sink: { write: never } }, undefined);
  addFunction(session.functions, 'slow', api.asyncScalarFunction({ parameters: ['INT'], returns: 'INT', eval: never }));
  return [...session.parse(tables() + script)].map((statement) => session.execute(statement)).at(-1).graph;
}

const windows = (call: string, time: string, sizes = "INTERVAL '1' HOUR") =>
  `TABLE(${call}(TABLE t${call === 'SESSION' ? ' PARTITION BY k' : ''}, DESCRIPTOR(${time}), ${sizes}))`;
const counted = (from: string) => `SELECT COUNT(*) FROM ${from} GROUP BY window_start, window_end`;
const best = (from: string, order: string, partition = 'k', rank = '= 1') =>
  `SELECT k, n FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY ${partition} ORDER BY ${order}) AS r FROM ${from}) WHERE r ${rank}`;
const matching = (time: string, within = '') => `SELECT * FROM t MATCH_RECOGNIZE (ORDER BY ${time} MEASURES A.n AS n
  PATTERN (A B) ${within} DEFINE A AS n > 0, B AS n > 9)`;
const interval = (type: string, time: string) => `SELECT t.n FROM t ${type} JOIN u ON t.k = u.k
  AND t.${time} BETWEEN u.${time} - INTERVAL '1' HOUR AND u.${time} + INTERVAL '1' HOUR`;
// So long that no test runs across its end.
const days = "INTERVAL '3000' DAY(4)";
const gappy = "INTERVAL '1' HOUR, INTERVAL '1' SECOND";

const quiet = 'but `t` holds it at 2027-01-01 09:59:20 UTC and has been quiet for 60 s\\. Only a later event';
const watermark = (subject: string, time: string, tone = 'held') =>
  `^${tone}: .*${subject} of \`[^\`]+\` waits for the watermark to reach 2027-01-01 ${time}, but \`[tu]\`.* holds it at 2027-01-01 09:59:20 UTC`;
const clock = (subject: string) =>
  `^waiting: .*${subject} of \`[^\`]+\` waits for the clock to reach [-\\d]+ [:\\d]+ UTC( or later)?, which is in \\d`;
const took = (rowCount: number, reason: string, name = '[^`]+') =>
  `^waiting: \`${name}\` has taken ${rowCount} rows? and passed none on\\. ${reason}`;
const noneOfT = took(2, 'Its condition is true for none of them\\.$');
const lookup = (table: string) => `SELECT t.n FROM t JOIN ${table} FOR SYSTEM_TIME AS OF t.pt AS r ON t.k = r.k`;

/** An operator that holds nothing back must be looked past, to the filter before or after it. */
const operatorCases = [
  ['calc', 'SELECT n FROM t WHERE n > 9', noneOfT],
  ['async-calc', 'SELECT slow(n) FROM t', '^held: A call of `.*SLOW.*` has been waiting for its answer for 6\\d s\\.'],
  ['expand', 'SELECT COUNT(*) FROM t WHERE n > 9 GROUP BY GROUPING SETS (k, n)', noneOfT],
  ['unnest', 'SELECT tag FROM t, UNNEST(tags) AS x (tag)', took(2, 'Their collections are empty or NULL\\.$')],
  ['replicate', 'SELECT k FROM t INTERSECT ALL SELECT k FROM u', took(4, 'Each of them is to be repeated 0 times')],
  ['union', 'SELECT n FROM vacant UNION ALL SELECT n FROM t WHERE n > 9', noneOfT],
  ['group-aggregate', 'SELECT k, SUM(n) FROM deletions GROUP BY k', took(1, 'None of them has changed a result')],
  ['window-aggregate', counted(windows('TUMBLE', 'ts')), `^held: The next window of .* 10:59:59.999 UTC, ${quiet}`],
  ['window-aggregate', counted(windows('TUMBLE', 'pt', days)), clock('The next window')],
  ['window-aggregate', counted(windows('HOP', 'pt', `${days}, ${days}`)), clock('The next window')],
  [
    'window-aggregate',
    counted(windows('CUMULATE', 'ts', "INTERVAL '1' MINUTE, INTERVAL '1' HOUR")),
    watermark('The next window', '10:00:59.999 UTC'),
  ],
  [
    'window-aggregate',
    `${counted(windows('SESSION', 'ts'))}, k`,
    watermark('The next session', '11:00:10 UTC or later'),
  ],
  ['window-aggregate', `${counted(windows('SESSION', 'pt'))}, k`, clock('The next session')],
  ['window-aggregate', counted(windows('HOP', 'ts', gappy)), took(2, 'They fall between its windows')],
  ['window-rows', `SELECT n FROM ${windows('HOP', 'ts', gappy)}`, took(2, 'They fall between its windows')],
  [
    'window-rows',
    `SELECT n, window_end FROM ${windows('SESSION', 'ts')}`,
    watermark('The next session', '11:00:10 UTC or later'),
  ],
  ['window-rows', `SELECT n, window_end FROM ${windows('SESSION', 'pt')}`, clock('The next session')],
  [
    'final-aggregate',
    `SELECT window_end, n, COUNT(*) FROM (SELECT * FROM ${windows('TUMBLE', 'ts')} UNION ALL SELECT * FROM ${windows('TUMBLE', 'ts')}) GROUP BY window_start, window_end, n`,
    watermark('The next window', '10:59:59.999 UTC'),
  ],
  [
    'firing-aggregate',
    `SET 'table.exec.emit.early-fire.enabled' = 'true'; SET 'table.exec.emit.early-fire.delay' = '1 h';
      SELECT COUNT(*) FROM t GROUP BY TUMBLE(ts, INTERVAL '1' HOUR)`,
    `${watermark('The next window', '10:59:59.999 UTC')}.* \\| Any early or late result of .* waits for the clock`,
  ],
  [
    'top-n',
    best(windows('TUMBLE', 'ts'), 'n', 'window_start, window_end', '<= 2'),
    watermark('The next window', '10:59:59.999 UTC'),
  ],
  ['top-n', 'SELECT n FROM t ORDER BY n LIMIT 1 OFFSET 5', took(2, 'None of them ranks among')],
  ['first-row', best('t', 'ts'), watermark('Any waiting row', '10:00:10 UTC or later', 'waiting')],
  ['limit', 'SELECT n FROM t LIMIT 1 OFFSET 5', took(2, 'None of them is within its OFFSET and LIMIT')],
  ['time-sort', 'SELECT n, ts FROM t ORDER BY ts', watermark('The next row', '10:00:10 UTC')],
  ['time-over', 'SELECT SUM(n) OVER (ORDER BY ts) FROM t', watermark('The next row', '10:00:10 UTC')],
  [
    'time-over',
    "SELECT SUM(n) OVER (ORDER BY pt RANGE INTERVAL '1' HOUR PRECEDING) FROM t",
    '^good: Nothing holds the output back: 2 rows read, 2 written\\.$',
  ],
  [
    'partition-over',
    `SELECT SUM(n) OVER (PARTITION BY window_start, window_end ORDER BY n) FROM ${windows('TUMBLE', 'ts')}`,
    watermark('The next window', '10:59:59.999 UTC'),
  ],
  ['join', 'SELECT t.n FROM t JOIN u ON t.k = u.k', took(4, 'No two rows have met its condition')],
  [
    'join',
    'SELECT t.n FROM t JOIN vacant ON t.k = vacant.k',
    '^waiting: `.*` has had no row on its right\\. No row has come from `vacant` yet\\.$',
  ],
  [
    'join',
    'SELECT t.n FROM vacant LEFT JOIN t ON t.k = vacant.k',
    '^waiting: `.*` has had no row on its left\\. No row has come from `vacant` yet\\.$',
  ],
  [
    'final-join',
    `SELECT a.n FROM (SELECT * FROM ${windows('TUMBLE', 'ts')}) a JOIN (SELECT * FROM ${windows('TUMBLE', 'ts').replace('TABLE t', 'TABLE vacant')}) b
      ON a.window_start = b.window_start AND a.window_end = b.window_end`,
    '^held: The next window .* 10:59:59.999 UTC, but `vacant`, like 1 other, has had no row that gives a watermark\\.',
  ],
  ['interval-join', interval('', 'ts'), took(4, 'No two rows have met its condition within its bounds of time\\.$')],
  ['interval-join', interval('', 'pt'), took(4, 'No two rows have met its condition within its bounds of time\\.$')],
  ['interval-join', interval('LEFT', 'ts'), watermark('Any unmatched row', '11:00:10.001 UTC or later', 'waiting')],
  ['interval-join', interval('LEFT', 'pt'), clock('Any unmatched row')],
  [
    'temporal-join',
    'SELECT t.n FROM t JOIN versions FOR SYSTEM_TIME AS OF t.ts AS v ON t.k = v.k',
    watermark('Any waiting row', '10:00:10 UTC or later', 'waiting'),
  ],
  ['lookup-join', lookup('numbers'), took(2, 'None has matched a row of numbers')],
  ['lookup-join', lookup('slow_numbers'), '^held: A call of `.*slow_numbers.*` has been waiting for its answer'],
  ['match', matching('ts'), watermark('Any undecided match', '10:00:10 UTC or later', 'waiting')],
  ['match', matching('pt'), took(2, 'They have completed no match of its PATTERN')],
  ['match', matching('pt', "WITHIN INTERVAL '1' HOUR"), clock('Any undecided match')],
  [
    'normalize',
    "SET 'table.exec.source.cdc-events-duplicate' = 'true'; SELECT * FROM keyed_deletions",
    took(1, 'They repeat the rows that it has, or delete keys'),
  ],
  ['upsert', 'INSERT INTO keyed SELECT k, SUM(n) FROM t WHERE n > 9 GROUP BY k', noneOfT],
  [
    'materialize',
    'INSERT INTO keyed SELECT * FROM deletions ON CONFLICT DO DEDUPLICATE',
    took(1, "They take back rows that are not their key's latest"),
  ],
  [
    'conflict',
    'INSERT INTO printed SELECT * FROM deletions ON CONFLICT DO NOTHING',
    took(1, 'None of them changes the row that holds its primary key'),
  ],
  [
    'to-changelog',
    "SELECT * FROM TO_CHANGELOG(input => TABLE deletions, op_mapping => MAP['INSERT', 'put'])",
    took(1, 'Its op_mapping has no code'),
  ],
  [
    'from-changelog',
    "SET 'freshet.bad-records' = 'set-aside'; SELECT n FROM FROM_CHANGELOG(input => (SELECT k, n FROM t), op => DESCRIPTOR(k))",
    '^held: `.*` has taken 2 rows and passed none on\\. It could not evaluate 2 rows, as the dead letters show\\.$',
  ],
];

async function says(graph, expected: string | RegExp, options = {}, laterMs = 60_000) {
  const job = watchJob(graph, options);
  await expect.poll(() => job.said(laterMs), soon).toMatch(new RegExp(expected));
  return job;
}

describe('an operator of SQL', () => {
  test.each(operatorCases)('%s: %s', async (kind, script, expected) => {
    const graph = plan(script);
    expect(graph.nodes.map(({ spec }) => spec?.kind)).toContain(kind);
    await says(graph, expected);
  });
});

test('a partial aggregate is looked past, to the window that it feeds', async () => {
  const graph = plan(counted(windows('TUMBLE', 'ts')), { distributed: true });
  expect(graph.nodes.map(({ spec }) => spec?.kind)).toContain('partial-aggregate');
  await says(graph, watermark('The next window', '10:59:59.999 UTC'));
});

test('a recursion is looked past, to the call that holds up its input', async () => {
  const graph = plan(`SET 'execution.runtime-mode' = 'batch';
    WITH RECURSIVE r (n) AS (SELECT 1 UNION SELECT slow(n) FROM (VALUES (1)) AS v (n) UNION SELECT n + 1 FROM r WHERE n < 3)
    SELECT n FROM r`);
  await says(graph, 'A call of `.*SLOW.*` has been waiting for its answer');
});

test('every kind of operator has a case', () => {
  const source = readFileSync('engine/operators/create.ts', 'utf8');
  const kinds = [...source.matchAll(/case '([\w-]+)'/g)].map(([, kind]) => kind);
  const others = ['partial-aggregate', 'recursive', 'user'];
  expect(new Set([...operatorCases.map(([kind]) => kind), ...others])).toEqual(new Set(kinds));
});

describe('an operator of a program', () => {
  const hour = '1 h';
  const timed = (stream) =>
    stream.assignTimestampsAndWatermarks(api.WatermarkStrategy.forMonotonousTimestamps((n) => n));
  const keyed = (stream) => stream.keyBy(() => 'all');
  const timer = (method, timeMs) => ({ processElement: (_n, { timerService }) => void timerService[method](timeMs) });
  const unknown = "I do not know what it emits then, since the program's code decides that";

  test.each([
    [
      'a filter',
      (stream) => stream.filter(() => false),
      took(2, "I do not know why, since the program's code decides"),
    ],
    [
      'mapAsync',
      (stream) => stream.mapAsync(never, { timeout: hour }),
      '^held: A call of `.*` has been waiting for its answer',
    ],
    [
      'a window in event time',
      (stream) => keyed(timed(stream)).window(api.TumblingEventTimeWindows.of(hour)).sum(),
      '^held: The next window of .* 1970-01-01 00:59:59.999 UTC, but .* holds it at 1970-01-01 00:00:00.001 UTC',
    ],
    [
      'a window in processing time',
      (stream) => keyed(stream).window(api.TumblingProcessingTimeWindows.of('3000 d')).sum(),
      clock('The next window'),
    ],
    [
      'a session',
      (stream) => keyed(stream).window(api.ProcessingTimeSessionWindows.withGap(hour)).sum(),
      clock('The next session'),
    ],
    ['a count window', (stream) => keyed(stream).countWindow(5).sum(), took(2, 'Its trigger has fired no window')],
    [
      'a timer by the clock',
      (stream) => keyed(stream).process(timer('registerProcessingTimeTimer', 9e12)),
      `${clock('Any timer')}.*${unknown}`,
    ],
    [
      'an event timer with no watermarks',
      (stream) => keyed(stream).process(timer('registerEventTimeTimer', 1000)),
      '^waiting: Any timer of .* 00:00:01 UTC or later, and has none: `.*` declares no watermark',
    ],
    [
      'an interval join',
      (stream) =>
        keyed(timed(stream))
          .intervalJoin(keyed(timed(stream)))
          .between(hour, hour)
          .process(() => 1),
      'has taken 4 rows and passed none on\\. No two elements with one key have been within its bounds of time',
    ],
  ])('%s', async (_, build, expected) => {
    const graph = await captureJob({ options: { 'table.local-time-zone': 'UTC' } }, async () => {
      const env = api.StreamExecutionEnvironment.getExecutionEnvironment();
      const numbers = env.fromAsyncIterable(async function* () {
        yield* [1, 2];
        await never();
      });
      build(numbers).print();
      void env.execute();
    });
    await says(graph, expected);
  });
});

describe('a sink', () => {
  const into = (options: string, table = '(k STRING, n INT)', columns = 'k, n') =>
    `CREATE TABLE target ${table} WITH (${options}); INSERT INTO target SELECT ${columns} FROM t`;
  const files = (more = '') => `'connector' = 'filesystem', 'path' = '${scratchFolder()}', 'format' = 'json' ${more}`;
  const daily = (trigger: string) =>
    into(
      files(`, 'sink.partition-commit.policy.kind' = 'success-file', 'sink.partition-commit.trigger' = '${trigger}',
        'sink.partition-commit.delay' = '1 d', 'sink.rolling-policy.file-size' = '1 b'`),
      '(n INT, d STRING) PARTITIONED BY (d)',
      "n, DATE_FORMAT(ts, 'yyyy-MM-dd')",
    );

  test.each([
    [
      'its age',
      () => into(files()),
      `${clock('The open file')}.* \`sink.rolling-policy.rollover-interval\` sets that time`,
    ],
    [
      'its quiet time',
      () =>
        into(
          files(", 'sink.rolling-policy.inactivity-interval' = '10 min'"),
          '(n INT, k STRING) PARTITIONED BY (k)',
          'n, k',
        ),
      '^waiting: The open file in `k=a/` of `target` .* or later, which is in 9 min\\. `sink.rolling-policy.inactivity-interval` sets.* \\| The open file in `k=b/`',
    ],
    [
      'its partition',
      () => daily('partition-time').replace("'1 b'", "'1 mb'"),
      `^held: The open file in \`d=2027-01-01/\` of \`target\` waits for the watermark to reach 2027-01-02.*${quiet}`,
    ],
    [
      'a marker by the watermark',
      () => daily('partition-time'),
      `^held: The marker \`d=2027-01-01/_SUCCESS\` of .* waits for the watermark to reach 2027-01-02.*${quiet}.*partition-commit.delay`,
    ],
    [
      'a marker by the clock',
      () => daily('process-time'),
      `${clock('The marker `d=2027-01-01/_SUCCESS`')}.*partition-commit.delay`,
    ],
  ])('of files waits for %s', async (_, script, expected) => {
    await says(plan(script()), expected);
  });

  test.each(['print', 'mine'])('%s reports nothing itself, and its rows wait for the checkpoint', async (name) => {
    const script = `SET 'execution.checkpointing.interval' = '1 h';
      CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '50');
      CREATE TABLE target (n INT) WITH ('connector' = '${name}'); INSERT INTO target SELECT * FROM ticks`;
    const expected =
      '^waiting: The latest output of `target` waits for the next checkpoint, which is due in 59 min at the latest\\. .*checkpointing.interval';
    await says(plan(script), expected, { stateFolder: scratchFolder() });
  });

  test('gets its rows before a checkpoint interval is over only once the input has stopped', async () => {
    const printed = [];
    const run = (source: string) => {
      const script = `SET 'execution.checkpointing.interval' = '1 h';
        CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '50');
        INSERT INTO printed SELECT '${source}', n FROM ${source}`;
      // The clock of the ticks runs only as far as their rows take it, so a slow machine makes no pause in them.
      let nowMs = Date.now();
      const ticking = {
        nowMs: () => nowMs,
        sleep: (ms, signal) =>
          realServices()
            .sleep(ms > 100 ? 60_000 : 1, signal)
            .then(() => {
              if (ms <= 100 && !signal?.aborted) nowMs += ms;
            }),
      };
      const services = { print: (text) => printed.push(text), ...(source === 'ticks' && ticking) };
      return watchJob(plan(script), { stateFolder: scratchFolder(), services });
    };
    const ticks = run('ticks');
    run('t');
    await expect.poll(async () => (await ticks.picture()).counts.read, soon).toBeGreaterThan(200);
    await expect.poll(() => printed, soon).toEqual(['+I[t, 1]\n+I[t, 2]\n']);
  });

  test('iceberg waits for its next commit', async () => {
    const services = { driver: driverOf({ http: new IcebergCatalogModel(scratchFolder()).answer }) };
    const options =
      "'connector' = 'iceberg', 'catalog-name' = 'lake', 'catalog-type' = 'rest', 'uri' = 'http://127.0.0.1'";
    const graph = plan(`SET 'execution.checkpointing.interval' = '3000 d'; ${into(options)}`);
    await says(graph, `${clock('The next set of files')}.*checkpointing.interval`, { services });
  });

  test('that keeps no row holds none', async () => {
    await says(plan(into("'connector' = 'blackhole'")), '^good: Nothing holds the output back: 2 rows read, 2 written');
  });

  test('that does not answer holds up its commit', async () => {
    await says(plan(into("'connector' = 'slow'")), '^held: A commit of `target` has been under way for 6\\d s\\.');
  });

  test("of a query's rows waits for their reader", async () => {
    await says(plan('SELECT n FROM t'), '^held: The next row of `Result` waits for its reader', { awaitsReader: true });
  });

  test('that has had no row is named among others that have', async () => {
    const script = `CREATE TABLE a (n INT) WITH ('connector' = 'blackhole'); CREATE TABLE b LIKE a;
      EXECUTE STATEMENT SET BEGIN INSERT INTO a SELECT n FROM t; INSERT INTO b SELECT n FROM t WHERE n > 9; END`;
    await says(
      plan(script),
      '^waiting: `b` has had no row\\. `.*` has taken 2 rows and passed none on\\. Its condition',
    );
  });

  const aws = (port) => `'aws.region' = 'us-east-1', 'aws.endpoint' = 'http://127.0.0.1:${port}'`;
  const kafka = (port) => `'topic' = 'out', 'properties.bootstrap.servers' = '127.0.0.1:${port}'`;
  const search = (port) => `'hosts' = 'http://127.0.0.1:${port}', 'index' = 'out'`;
  const servers = {
    kinesis: (port) => `'stream' = 'out', 'format' = 'json', ${aws(port)}`,
    dynamodb: (port) => `'table-name' = 'out', ${aws(port)}`,
    kafka: (port) => `${kafka(port)}, 'format' = 'json'`,
    'upsert-kafka': (port) => `${kafka(port)}, 'key.format' = 'json', 'value.format' = 'json'`,
    jdbc: (port) => `'url' = 'jdbc:postgresql://127.0.0.1:${port}/shop', 'table-name' = 'out'`,
    mongodb: (port) => `'uri' = 'mongodb://127.0.0.1:${port}', 'database' = 'shop', 'collection' = 'out'`,
    sqs: (port) => `'queue-url' = 'http://127.0.0.1:${port}/000000000000/out', 'format' = 'json', ${aws(port)}`,
    sns: (port) => `'topic-arn' = 'arn:aws:sns:us-east-1:000000000000:out', 'format' = 'json', ${aws(port)}`,
    firehose: (port) => `'delivery-stream' = 'out', 'format' = 'json', ${aws(port)}`,
    eventbridge: (port) => `'event-bus' = 'out', 'source' = 'test', 'format' = 'json', ${aws(port)}`,
    http: (port) => `'url' = 'http://127.0.0.1:${port}/out', 'format' = 'json'`,
    filesystem: (port) =>
      `'path' = 'webhdfs://127.0.0.1:${port}/out', 'format' = 'json', 'sink.rolling-policy.file-size' = '1'`,
    flume: (port) => `'port' = '${port}', 'format' = 'json'`,
    'hbase-2.2': (port) => `'rest.url' = 'http://127.0.0.1:${port}', 'table-name' = 'out'`,
    opensearch: search,
    'elasticsearch-7': search,
  };

  test.each(Object.keys(servers))('%s, whose server hangs up, says what fails', async (name) => {
    const server = createServer((socket) => socket.resetAndDestroy()).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const dummies = { AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test', AWS_EC2_METADATA_DISABLED: 'true' };
    for (const [key, value] of Object.entries(dummies)) vi.stubEnv(key, value);
    onTestFinished(() => {
      server.close();
      vi.unstubAllEnvs();
    });
    const key = ['dynamodb', 'upsert-kafka', 'jdbc'].includes(name) ? 'PRIMARY KEY NOT ENFORCED' : '';
    const shape = name === 'hbase-2.2' ? ['(k STRING, f ROW<n INT>)', 'k, ROW(n)'] : [`(k STRING ${key}, n INT)`];
    const script = into(`'connector' = '${name}', ${servers[name](server.address().port)}`, ...shape);
    const giveUp = new AbortController();
    const job = await says(
      plan(script),
      '^held: Could not .* The job keeps trying',
      { services: giving(giveUp.signal) },
      0,
    );
    giveUp.abort();
    await job.end();
  });
});

/** Once the signal is aborted, the time for retries has run out. */
function giving(signal: AbortSignal) {
  return { answerTimeoutMs: 100, nowMs: () => Date.now() + (signal.aborted ? 3_600_000 : 0) };
}
