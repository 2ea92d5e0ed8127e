import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { expect, test } from 'vitest';
import { StreamingJob } from '../../lib/index.ts';
import { simulateJob, testJob } from '../../testing/index.ts';
import { runFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const tables = `CREATE TABLE words (word STRING) WITH ('connector' = 'kinesis', 'stream' = 'words-\${var:stage}', 'format' = 'json');
  CREATE TABLE said (text STRING) WITH ('connector' = 'print');`;
const copy = (value: string) => `${tables}\nINSERT INTO said SELECT ${value} FROM words`;

async function said(value: string, variables: object) {
  const job = await testJob({ sql: copy(value), variables: { stage: 'test', ...variables } });
  await job.feed('words', [{ word: 'a' }]);
  return job.rows('said')[0].text;
}

test.each(["'; DROP TABLE said; --", "it's", '$& $1 $$', '${var:stage}', '\\0041', '/* a\nb */', ''])(
  'the value %j stays text',
  async (x) => expect(await said("'<${var:x}>'", { x })).toBe(`<${x}>`),
);

test('a variable works in any kind of literal, and can be escaped', async () => {
  expect(await said("CAST(DATE '${var:d}' + INTERVAL '${var:n}' DAY AS STRING)", { d: '2027-01-01', n: '2' })).toBe(
    '2027-01-03',
  );
  expect(await said("'$${var:x} ${var:x}${var:x}' -- ${var:unset}\n", { x: '1' })).toBe('${var:x} 11');
});

test.each([
  ["'${var:stag}'", {}, 'The variable stag has no value.', 'There is one named stage. Give it with --var stag=VALUE'],
  ["'${var:constructor}'", {}, 'The variable constructor has no value.', '--var'],
  ["'${var:n}'", { n: 5 }, 'The variable n is 5, which is not text.', 'Give a string.'],
  ["'${var:a b}'", {}, 'not followed by a name and a closing brace', '$${var:'],
  ['${var:stage}', {}, 'only within plain single quotes', 'CAST('],
  ['word_${var:stage}', {}, 'only within plain single quotes', 'A name cannot'],
  ['`${var:stage}`', {}, 'only within plain single quotes', 'A name cannot'],
  ["U&'${var:stage}'", {}, 'only within plain single quotes', 'Write'],
  ["U&'a'\n'${var:stage}'", {}, 'cannot continue a Unicode string', '||'],
])('%s is refused, with its place', async (value, variables, message, hint) => {
  await expect(said(value, variables)).rejects.toMatchObject({
    message: expect.stringContaining(message),
    hint: expect.stringContaining(hint),
    at: { line: 3 },
  });
});

test('simulateJob takes variables', async () => {
  const job = { sql: copy("word || '${var:stage}'"), variables: { stage: 'test' } };
  expect((await simulateJob(job, { rows: { words: [{ word: 'a' }] } })).rows('said')).toEqual([{ text: 'atest' }]);
});

test('a view in the catalog keeps the value that it was created with', async () => {
  const catalog = ['sql', '--catalog', scratchFolder(), '--output', 'csv'];
  await runFreshet([...catalog, '--var', "x=it's=${var:y}", '-e', "CREATE VIEW v AS SELECT '${var:x}' AS x, 1 AS n"]);
  expect((await runFreshet([...catalog, '-e', 'SELECT * FROM v'])).stdout).toBe("x,n\nit's=${var:y},1\n");
});

test('run and explain take --var, for a script and for a program', async () => {
  const cwd = scratchFolder({
    'job.sql':
      "CREATE TABLE said (text STRING) WITH ('connector' = '${var:sink}'); INSERT INTO said VALUES ('${var:x}')",
    'job.ts': `import { StreamTableEnvironment } from 'freshet';
      const said = { name: 'said', columns: { text: 'STRING' }, options: { connector: '\${var:sink}' } };
      await StreamTableEnvironment.create().sqlQuery("SELECT '\${var:x}' AS text").executeInsert(said);`,
  });
  for (const file of ['job.sql', 'job.ts']) {
    const given = [file, '--var', 'sink=print', '--var', 'x=hello'];
    expect((await runFreshet(['run', ...given], { cwd })).stdout).toBe('+I[hello]\n');
    expect((await runFreshet(['run', file], { cwd })).stderr).toMatch(/The variable \w+ has no value/);
  }
  const explained = await runFreshet(['explain', 'job.sql', '--var', 'sink=print', '--var', 'x=hello'], { cwd });
  expect(explained).toMatchObject({ status: 0, stdout: expect.stringContaining('said') });
});

test('the construct takes variables, and refuses a password that comes through one', () => {
  const synthesize = (props: object) => {
    const stack = new Stack(new App({ context: { 'aws:cdk:bundling-stacks': [] } }), 'Test');
    new StreamingJob(stack, 'Job', props);
    return Template.fromStack(stack);
  };
  const program = `import { StreamExecutionEnvironment } from 'freshet';
    const env = StreamExecutionEnvironment.getExecutionEnvironment();
    const options = { connector: 'kinesis', stream: 'words-\${var:stage}', format: 'json' };
    env.fromSource({ name: 'words', columns: { word: 'STRING' }, options }).print();
    await env.execute();`;
  for (const job of [{ sql: copy('word') }, { file: join(scratchFolder({ 'job.ts': program }), 'job.ts') }]) {
    const template = synthesize({ ...job, variables: { stage: 'prod' } });
    template.hasResourceProperties('AWS::Kinesis::Stream', { Name: 'words-prod' });
  }
  const sql = "CREATE TABLE t (n INT) WITH ('connector' = 'jdbc', 'password' = '${var:p}')";
  expect(() => synthesize({ sql, variables: { p: 'hunter2' } })).toThrow("The option 'password' holds a password");
});
