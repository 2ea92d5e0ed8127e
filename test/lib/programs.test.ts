import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { expect, test } from 'vitest';
import { StreamingJob } from '../../lib/index.ts';
import { scratchFolder } from '../support/files.ts';

const head = `import { StreamExecutionEnvironment } from 'freshet';
const env = StreamExecutionEnvironment.getExecutionEnvironment();
`;

test.each([
  ['env.fromData([1]).print();', 'This program starts no job.'],
  ['for (const n of [1, 2]) { env.fromData([n]).print(); env.execute(); }', 'starts one job, and this is a second.'],
  ['for await (const n of env.fromData([1]).executeAndCollect());', 'no program to collect or print its results'],
  [
    'env.fromAsyncIterable((async function* () {})()).print(); await env.execute();',
    /cannot read an iterable.*\n {2}at job.ts, line 3/,
  ],
  ["throw new Error('early');", /Error: early\n.*job\.ts:3/],
])('a program that could not run deployed is refused at synth: %s', (body, message) => {
  const file = join(scratchFolder({ 'job.ts': head + body }), 'job.ts');
  expect(() => new StreamingJob(new Stack(new App(), 'Test'), 'Job', { file })).toThrow(message);
});
