// Each stated limit, met by the built command with a heap of 512 MB. The cap on time is there to catch a hang.
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { defaultTreeShape } from '../../engine/state/tree/range.ts';
import { GraphHarness } from '../../testing/graph-harness.ts';
import { runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const shell = 'export NODE_OPTIONS=--max-old-space-size=512; ulimit -t 60';
const mebibyte = 2 ** 20;
const table = (columns: string, format = 'json') =>
  `CREATE TABLE t (${columns}) WITH ('connector' = 'filesystem', 'path' = 'in', 'format' = '${format}');`;
const lines = (count: number, line: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => line(index)).join('\n');
const readsText = `${table('a STRING')} SELECT CHAR_LENGTH(a) FROM t`;
const matches = (call: string, text: string) => () => ({
  script: `${table('a STRING')} SELECT ${call} FROM t`,
  input: JSON.stringify({ a: text }),
});

const cases: [string, () => { script: string; input?: string | Buffer }, RegExp][] = [
  ['a JSON record', () => ({ script: readsText, input: `{"a": "${'x'.repeat(40 * mebibyte)}"}` }), /limit of 32 MB/],
  [
    'a CSV quote that never closes',
    () => ({ script: `${table('a STRING', 'csv')} SELECT * FROM t`, input: `"${'x\n'.repeat(20 * mebibyte)}` }),
    /limit of 32 MB/,
  ],
  ['JSON nesting', () => ({ script: readsText, input: `{"a": ${'['.repeat(mebibyte)}` }), /500/],
  ['SQL nesting', () => ({ script: `SELECT ${'('.repeat(100_000)}1${')'.repeat(100_000)}` }), /300/],
  ['a script', () => ({ script: `SELECT 1 -- ${'x'.repeat(5 * mebibyte)}` }), /limit of 4 MB/],
  [
    'unpacked size',
    () => ({ script: readsText, input: Buffer.concat(Array(2000).fill(gzipSync(`${' '.repeat(mebibyte)}\n`))) }),
    /limit of 500 times/,
  ],
  [
    'open partitions',
    () => ({
      script: `${table('a INT')} CREATE TABLE o (b INT, a INT) PARTITIONED BY (a) WITH ('connector' = 'filesystem', 'path' = 'out', 'format' = 'json');
        INSERT INTO o SELECT a, a FROM t`,
      input: lines(60_000, (index) => `{"a": ${index}}`),
    }),
    /limit of 50000 partitions/,
  ],
  [
    'partial pattern matches',
    () => ({
      script: `${table('a INT, ts TIMESTAMP(3), WATERMARK FOR ts AS ts')} SELECT * FROM t MATCH_RECOGNIZE (ORDER BY ts MEASURES SUM(A.a) AS s
        PATTERN ((A | B)+ C) DEFINE C AS SUM(A.a) + SUM(B.a) < 0)`,
      input: lines(30, (index) => `{"a": ${2 ** index}, "ts": "${new Date(index * 1000).toISOString()}"}`),
    }),
    /10,?000 partial matches/,
  ],
  ['a pattern that backtracks exponentially', matches("REGEXP(a, '(a+)+$')", `${'a'.repeat(60)}!`), /limit of 1000 ms/],
  [
    'a pattern with many wildcards',
    matches("REGEXP_EXTRACT(a, '.*a.*a.*a.*a.*b')", 'a'.repeat(5000)),
    /limit of 1000 ms/,
  ],
  ['a separator that backtracks', matches("STR_TO_MAP(a, '(a+)+$', '=')", `${'a'.repeat(60)}!`), /limit of 1000 ms/],
];

test.each(cases)('past the limit on %s, the refusal names it', async (_, make, message) => {
  const { script, input = '' } = make();
  const { status, stderr } = await runFreshet(['sql', '-f', 'job.sql'], {
    cwd: scratchFolder({ 'job.sql': script, in: input }),
    shell,
  });
  expect(stderr.slice(0, 2000)).toMatch(message);
  expect(status).toBe(1);
});

test.each([
  ['a record of 30 MB', { script: readsText, input: `{"a": "${'x'.repeat(30 * mebibyte)}"}` }, String(30 * mebibyte)],
  [
    'a script of 3 MB',
    {
      script: `SELECT COUNT(*) FROM (VALUES ${lines(150_000, (index) => `(${index}, 'row'),`).slice(0, -1)})`,
      input: '',
    },
    '150000',
  ],
  [
    'LIKE with many wildcards',
    { script: `${table('a STRING')} SELECT a LIKE '%a%a%a%a%a%a%b' FROM t`, input: `{"a": "${'a'.repeat(50_000)}"}` },
    'FALSE',
  ],
])('within the limits, %s gives its answer', async (_, { script, input }, answer) => {
  const { stdout, stderr } = await runFreshet(['sql', '-f', 'job.sql'], {
    cwd: scratchFolder({ 'job.sql': script, in: input }),
    shell,
  });
  expect(stderr.slice(0, 2000) + stdout).toContain(`${answer}\n(1 row)`);
});

test('a million short-lived keys under a state TTL leave empty state, bookkeeping included', async () => {
  const { graph } = planScript(
    `SET 'table.exec.state.ttl' = '1 min'; ${table('a INT')} SELECT a, COUNT(*) FROM t GROUP BY a`,
  );
  const harness = new GraphHarness(graph, { treeShape: defaultTreeShape });
  for (let round = 0; round < 20; round++) {
    await harness.advanceClock(round * 20_000);
    await harness.feed(graph.nodes[0].id, {
      rows: Array.from({ length: 50_000 }, (_, index) => [round * 50_000 + index]),
      kinds: null,
    });
    expect(harness.take().rows).toHaveLength(50_000);
    if (round % 10 === 9) await harness.restart();
  }
  expect(await harness.storedEntryCount()).toBeGreaterThan(150_000);
  await harness.advanceClock(10 * 60_000);
  expect([await harness.storedEntryCount(), await harness.storedBlobCount()]).toEqual([0, 0]);
});
