import { once } from 'node:events';
import { sinkOf } from '../engine/connectors/registry.ts';
import type { RunOptions } from '../engine/embedded/embedded-run.ts';
import { runJob } from '../engine/embedded/run-job.ts';
import type { JobGraph } from '../engine/runtime/graph/job-graph.ts';
import { parseScript, type Statement } from '../engine/sql/script.ts';
import type { Outcome } from '../engine/sql/session.ts';
import { setUnfinishedWork } from './closed-output.ts';
import { type OutputFormat, resultPrinter } from './output/result-printer.ts';
import { type ResultPrinter, shapeOf } from './output/result-shape.ts';
import type { ConsoleSession } from './session/console-session.ts';
import { count, printable, warn } from './terminal.ts';
import { describeFlaws } from './words.ts';

interface CommonOptions extends Pick<RunOptions, 'signal' | 'deadLetterFolder'> {
  readonly output: OutputFormat;
}

interface PrintOptions extends CommonOptions {
  readonly printer: ResultPrinter;
  readonly write: (text: string) => void;
  readonly warn: (text: string) => void;
}

/** Their one value is text of many lines, which people want as it is and not in a table. */
const textKinds = new Set<Statement['kind']>(['explain', 'show-create', 'describe-file']);

async function drained(): Promise<void> {
  await once(process.stdout, 'drain');
}

async function runGraph(graph: JobGraph, options: RunOptions, notice: (text: string) => void): Promise<boolean> {
  const whenResultsTaken = () => (process.stdout.writableNeedDrain ? drained() : undefined);
  const { counters, finished } = await runJob(graph, { ...options, whenResultsTaken, notice });
  const fate = graph.settings.lateRecords === 'set-aside' ? `went to ${options.deadLetterFolder}` : 'had no effect';
  if (counters.late > 0) notice(`${count(counters.late, 'row')} came after the watermark had passed, and ${fate}.`);
  if (counters.setAside > 0) notice(`${count(counters.setAside, 'record')} set aside in ${options.deadLetterFolder}`);
  const flaws = describeFlaws(counters);
  if (flaws.length > 0) notice(`In the input: ${flaws.join(', ')}.`);
  return finished;
}

/** Prints an answer, or runs a query in this process and prints its rows. */
export async function printResult(
  statement: Statement,
  outcome: Outcome & { kind: 'rows' | 'query' },
  options: PrintOptions,
): Promise<void> {
  const { printer, output, signal, deadLetterFolder } = options;
  const write = (text: string) => text !== '' && options.write(text);
  if (outcome.kind === 'rows' && output === 'table' && textKinds.has(statement.kind)) {
    write(`${printable(String(outcome.rows[0][0]).trimEnd(), '\n')}\n`);
    return;
  }
  write(printer.start());
  if (outcome.kind === 'rows') {
    write(printer.print({ rows: outcome.rows, kinds: null }) + printer.end(true));
    return;
  }
  const onResult: RunOptions['onResult'] = (batch) => write(printer.print(batch));
  write(printer.end(await runGraph(outcome.graph, { signal, deadLetterFolder, onResult }, options.warn)));
}

/** Whether a statement after the first few does more than print. One that cannot be parsed is taken to. */
function actsAfter(statementCount: number, text: string): boolean {
  try {
    return [...parseScript(text)]
      .slice(statementCount)
      .some(({ kind }) => !/^(query|explain|show|describe)/.test(kind));
  } catch {
    return true;
  }
}

/** Runs statements in order, each to its end, and prints their results on standard output. */
export async function runScript(
  text: string,
  file: string | undefined,
  { sql, isLast = true, ...options }: CommonOptions & { readonly sql: ConsoleSession; readonly isLast?: boolean },
): Promise<void> {
  const { output, signal, deadLetterFolder } = options;
  let begun = 0;
  for (const statement of sql.session.parse(text, file)) {
    begun++;
    if (signal?.aborted) return;
    const outcome = await sql.execute(statement);
    const writing = outcome.kind === 'insert' ? writingOf(outcome.graph) : undefined;
    setUnfinishedWork(() => (!isLast || actsAfter(begun, text) ? 'the script' : writing));
    if (outcome.kind === 'insert') await runGraph(outcome.graph, { signal, deadLetterFolder }, warn);
    if (outcome.kind !== 'rows' && outcome.kind !== 'query') continue;
    const printer = await resultPrinter(output, shapeOf(outcome, sql.session.settings));
    await printResult(statement, outcome, { ...options, printer, warn, write: (chunk) => process.stdout.write(chunk) });
  }
}

/** The tables that a job writes, unless it only prints. */
export function writingOf({ nodes }: JobGraph): string | undefined {
  const tables = nodes.flatMap((node) => (node.kind === 'sink' ? [node.table] : []));
  const written = tables.filter((table) => !sinkOf(table).storesNothing);
  return written.length > 0
    ? `the job that writes ${[...new Set(written.map(({ name }) => name))].join(', ')}`
    : undefined;
}
