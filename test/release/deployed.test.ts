// A job that a release deployed is updated in place, with frames in flight and commits that are not published yet.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { deployedText, deployOver, rowsWritten } from './cloud.ts';
import { dataFolder, deployedJobs } from './jobs.ts';
import { resourcesOf, stacks } from './templates.ts';

const stored = (path: string) => readFileSync(join(dataFolder, '1', path));

/** How often a log gets a row again depends on timing. */
const withoutRepeats = (rows: string[]) =>
  rows.filter((row, index) => !/^(kafka|kinesis) /.test(row) || row !== rows[index - 1]);

test.each(deployedJobs)('%s goes on from its items, objects and messages', async (name) => {
  const job = deployOver(stored(`${name}/deployed.gz`), deployedText(name));
  await job.cloud.runFor(90 * 60_000);
  const { record } = await job.cloud.inspect();
  expect([record.refusal, record.hold]).toEqual([null, null]);
  const expected = String(stored(`${name}/deployed-rows.txt`)).split('\n');
  expect(withoutRepeats(await rowsWritten(job))).toEqual(withoutRepeats(expected));
});

test.each(Object.keys(stacks))('the stack %s keeps its logical ids', (name) => {
  expect(resourcesOf(name)).toMatchObject(JSON.parse(String(stored('resources.json')))[name]);
});
