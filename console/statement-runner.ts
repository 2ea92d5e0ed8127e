import { once } from 'node:events';
import { sourceOf } from '../engine/connectors/registry.ts';
import { type RunOptions, runJob } from '../engine/local/run-job.ts';
import type { JobGraph } from '../engine/runtime/job-graph.ts';
import { parseScript } from '../engine/sql/script.ts';
import type { Session } from '../engine/sql/session.ts';
import { type OutputFormat, resultPrinter } from './output/result-printer.ts';
import { count, warn } from './terminal.ts';

export interface ScriptOptions extends Pick<RunOptions, 'signal' | 'deadLetterFolder'> {
  readonly session: Session;
  readonly output: OutputFormat;
}

function write(text: string): void {
  if (text !== '') process.stdout.write(text);
}

async function drained(): Promise<void> {
  await once(process.stdout, 'drain');
}

function isBounded(graph: JobGraph): boolean {
  return graph.nodes.every((node) => node.kind !== 'source' || sourceOf(node.table).bounded);
}

async function runGraph(graph: JobGraph, options: RunOptions): Promise<void> {
  const whenResultsTaken = () => (process.stdout.writableNeedDrain ? drained() : undefined);
  const { counters } = await runJob(graph, { ...options, whenResultsTaken, notice: warn });
  if (counters.late > 0) warn(`${count(counters.late, 'row')} came after the watermark had passed, and had no effect.`);
  if (counters.setAside > 0) warn(`${count(counters.setAside, 'record')} set aside in ${options.deadLetterFolder}`);
}

/** Runs statements in order, each to its end, and prints their results on standard output. */
export async function runScript(text: string, file: string | undefined, options: ScriptOptions): Promise<void> {
  const { session, output, signal, deadLetterFolder } = options;
  for (const statement of parseScript(text, file)) {
    if (signal?.aborted) return;
    const outcome = session.execute(statement);
    if (outcome.kind === 'insert') await runGraph(outcome.graph, { signal, deadLetterFolder });
    if (outcome.kind !== 'rows' && outcome.kind !== 'query') continue;

    const bounded = outcome.kind === 'rows' || isBounded(outcome.graph);
    const printer = await resultPrinter(output, {
      fields: outcome.fields,
      timeZone: session.settings.timeZone,
      bounded,
    });
    write(printer.start());
    if (outcome.kind === 'rows') write(printer.print({ rows: outcome.rows, kinds: null }));
    else await runGraph(outcome.graph, { signal, deadLetterFolder, onResult: (batch) => write(printer.print(batch)) });
    write(printer.end());
  }
}
