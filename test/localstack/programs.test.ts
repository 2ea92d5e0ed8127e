import { readFileSync } from 'node:fs';
import { test } from 'vitest';
import { rowsOf } from '../../localstack/control.ts';
import { scratchFolder } from '../support/files.ts';
import { deployFile } from './deployed-job.ts';
import { longPoll } from './payments-job.ts';

const charges = readFileSync('examples/data/charges.jsonl', 'utf8');
const charge = (card, time) => `${JSON.stringify({ card, amount: 9, charged_at: time })}\n`;

test.concurrent('the fraud detector runs as it is', async ({ expect, onTestFinished }) => {
  const job = await deployFile('fraud-detector', 'examples/fraud-detector.ts', {}, onTestFinished);
  await job.run('push', ['--key', 'card'], charges);
  await expect.poll(() => job.linesUnder('output/alerts'), longPoll).toHaveLength(2);
  const found = await job.run('query', ['--output', 'jsonl', 'SELECT * FROM alerts ORDER BY card']);
  expect(rowsOf(found)).toEqual([
    ['4000-11', '820.0', '14'],
    ['4000-44', '501.0', '59'],
  ]);
});

test.concurrent('a SQL job runs with its TypeScript functions', async ({ expect, onTestFinished }) => {
  const job = await deployFile('card-totals', 'examples/card-totals.sql', {}, onTestFinished);
  await job.run('push', [], charges + charge('last', '2026-03-01T10:00:00Z'));
  await expect.poll(() => job.linesUnder('output/card_totals'), longPoll).toHaveLength(7);
  const found = await job.run('query', ['--output', 'jsonl', 'SELECT * FROM card_totals WHERE charges > 1 ORDER BY 1']);
  expect(rowsOf(found)).toEqual([
    ['****-11', '2', '819.5'],
    ['****-22', '3', '699.8'],
  ]);
});

test.concurrent("an error in a deployed program names the user's line", async ({ expect, onTestFinished }) => {
  const files = {
    'check.ts':
      "export function check(n: number): number {\n  if (n < 0) throw new RangeError('below zero');\n  return n;\n}",
    'failing.ts': `import { StreamExecutionEnvironment } from 'freshet';
      import { check } from './check.ts';
      const env = StreamExecutionEnvironment.getExecutionEnvironment();
      const options = { connector: 'kinesis', stream: 'numbers', format: 'json' };
      env.fromSource({ name: 'numbers', columns: { n: 'INT' }, options }).map(({ n }) => check(n)).print();
      await env.execute();`,
  };
  const job = await deployFile('failing', `${scratchFolder(files, onTestFinished)}/failing.ts`, {}, onTestFinished);
  await job.run('push', [], '{"n":1}\n{"n":-1}\n');
  await expect.poll(() => job.run('dead-letters'), longPoll).toContain('Map threw RangeError: below zero');
  expect(await job.run('dead-letters')).toContain('check.ts, line 2');
});
