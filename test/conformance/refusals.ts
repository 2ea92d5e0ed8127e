import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Entry } from './suite.ts';

/** Why Freshet refuses a recorded statement, beside why Flink did. A model compared each pair. */
interface Refusal {
  readonly file: string;
  /** The start of the statement, and of Flink's error. */
  readonly sql: string;
  readonly flink: string;
  /** A part of Freshet's message. */
  readonly freshet: string;
  /** Set where the two reasons are not the same. */
  readonly differs?: string;
}

const lines = readFileSync(join(import.meta.dirname, 'refusals.jsonl'), 'utf8')
  .trimEnd()
  .split('\n');
const refusals: readonly Refusal[] = lines.map((line) => JSON.parse(line));

const startOf = (text: string) => text.replace(/\s+/g, ' ').slice(0, 200);

/** What Freshet must say of a statement that Flink refused. `said` is for the error about one that is not listed yet. */
export function reasonFor(file: string, entry: Entry, said: string): string {
  const [sql, flink] = [startOf(entry.sql), startOf(entry.error ?? '')];
  const found = refusals.find((one) => one.file === file && one.sql === sql && one.flink === flink);
  if (found) return found.freshet;
  const line = JSON.stringify({ file, sql, flink, freshet: said });
  throw new Error(`If the two reasons agree, add this to refusals.jsonl, with Freshet's cut to its reason:\n${line}`);
}
