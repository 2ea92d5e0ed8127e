// Counts the words of a text.   freshet run examples/word-count.ts [-- FILE]
import { join } from 'node:path';
import { StreamExecutionEnvironment } from 'freshet';

const file = process.argv[2] ?? join(import.meta.dirname, 'data/river.txt');

// Batch mode prints each word once. In streaming mode, every occurrence would print the count so far.
const env = StreamExecutionEnvironment.getExecutionEnvironment().setRuntimeMode('batch');

env
  .readTextFile(file)
  .flatMap((line) => line.toLowerCase().match(/\p{L}+/gu) ?? [])
  .map((word) => ({ word, count: 1 }))
  .keyBy(({ word }) => word)
  .sum('count')
  .map(({ word, count }) => `${word} ${count}`)
  .print();

await env.execute('word count');
