import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { simulateJob, testJob } from '../../testing/index.ts';
import { projectRoot, runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const example = (name) => join(projectRoot, 'examples', name);

test.concurrent.each([
  ['word-count', ['the 4', 'snow 1', 'melts 1', 'and 2', 'river 2', 'rises 2', 'mill 1', 'turns 1']],
  [
    'scoreboard',
    [
      "{ player: 'ines', points: 4, answered: 1, total: 4, average: 4 }",
      "{ player: 'kofi', points: 1, answered: 1, total: 1, average: 1 }",
      "{ player: 'kofi', points: 5, answered: 2, total: 6, average: 3 }",
      "{ player: 'ines', points: 2, answered: 2, total: 6, average: 3 }",
      "{ player: 'kofi', points: 2, answered: 3, total: 8, average: 2.67 }",
    ],
  ],
  [
    'credit-filter',
    [
      "{ id: 2, amount: 9200, purpose: 'van' }",
      "{ id: 4, amount: 640, purpose: 'oven, second hand' }",
      "{ id: 5, amount: 15000, purpose: 'roof' }",
    ],
  ],
  ['table-to-json', ['+I {"age":28,"name":"Heron"}', '+I {"age":14,"name":"Dipper"}', '+I {"age":2,"name":"Grebe"}']],
  ['customer-join', ['op | name | amount', '+I | Kofi | 12.50', '+I | Ines | 4.00']],
  ['sql-from-code', ['example.org: 2', 'example.com: 1']],
])('%s prints its result', async (name, lines) => {
  const { status, stdout } = await runFreshet(['run', example(`${name}.ts`)]);
  expect([status, stdout.trimEnd().split('\n').sort()]).toEqual([0, [...lines].sort()]);
});

describe('the jobs on charges', () => {
  const charges = readFileSync(example('data/charges.jsonl'), 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const alerts = [
    { card: '4000-11', amount: 820, seconds_after_test: 14 },
    { card: '4000-44', amount: 501, seconds_after_test: 59 },
  ];

  test('the fraud detector alerts alike when it restarts after every charge', async () => {
    const job = await testJob({ file: example('fraud-detector.ts') });
    for (const charge of charges) {
      await job.feed('charges', [charge]);
      await job.restart();
    }
    expect(job.rows('alerts')).toEqual(alerts);
  });

  test('simulateJob takes a program, and a script with functions', async () => {
    const run = (name) =>
      simulateJob({ file: example(name), configuration: { 'parallelism.default': '3' } }, { rows: { charges } });
    const detected = (await run('fraud-detector.ts')).rows('alerts');
    expect(detected.sort((a, b) => b.amount - a.amount)).toEqual(alerts);
    const totals = (await run('card-totals.sql')).rows('card_totals');
    expect(totals).toHaveLength(7);
    expect(totals).toContainEqual({ card: '****-22', charges: 3, spread: 699.8 });
  });
});

describe("an error points to the user's line", () => {
  const head =
    "import { StreamExecutionEnvironment } from 'freshet';\nconst env = StreamExecutionEnvironment.getExecutionEnvironment();\n";

  test.each([
    [
      'thrown by a step',
      "import { f } from './f.ts';\nenv.fromData([1]).map(f).print();\nawait env.execute();",
      /Map threw RangeError: no\n {2}at f\.ts, line 3/,
    ],
    [
      'of a value that cannot be stored',
      'env.fromData([1]).map(() => Symbol())\n.keyBy(() => 1).sum().print();\nawait env.execute();',
      /it is a symbol\.\n {2}at job\.ts, line 4/,
    ],
    ['of syntax', 'const = 1;', /at job\.ts, line 3, column 7/],
  ])('%s', async (_name, body, message) => {
    const cwd = scratchFolder();
    writeFileSync(
      join(cwd, 'f.ts'),
      "type N = number;\nexport function f(_: N): N {\n  throw new RangeError('no');\n}",
    );
    writeFileSync(join(cwd, 'job.ts'), head + body);
    const { status, stderr } = await runFreshet(['run', 'job.ts'], { cwd });
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  });
});
