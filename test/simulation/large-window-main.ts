// npm run simulate:large-window -- [--keys N] [--sink kinesis|dynamodb|s3]
import { parseArgs } from 'node:util';
import { runLargeWindow, sinks } from './large-window.ts';

const { values: flags } = parseArgs({
  options: { keys: { type: 'string', default: '1000000' }, sink: { type: 'string' } },
});
const keyCount = Number(flags.keys);

for (const sink of Object.keys(sinks) as (keyof typeof sinks)[]) {
  if (flags.sink !== undefined && flags.sink !== sink) continue;
  const outcome = await runLargeWindow(sink, keyCount);
  console.log(sink, outcome);
  if (outcome.error || outcome.distinct !== keyCount || outcome.repeats >= keyCount / 100) process.exitCode = 1;
}
