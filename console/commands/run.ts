import { isProgram, loadJob, runProgram } from '../../engine/api/job-file.ts';
import { connectorOf } from '../../engine/connectors/registry.ts';
import type { RunOptions, RunOutcome } from '../../engine/embedded/embedded-run.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import type { Counters } from '../../engine/runtime/graph/counters.ts';
import type { JobGraph } from '../../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { setUnfinishedWork } from '../closed-output.ts';
import { type RedirectFlags, Redirects } from '../redirects.ts';
import { writingOf } from '../statement-runner.ts';
import { count, duration, say, showStatus, untilInterrupted, warn } from '../terminal.ts';
import { joinWatcher, reportJob } from '../watched-run.ts';
import { describeFlaws } from '../words.ts';

export interface EmbeddedFlags extends RedirectFlags {
  readonly set?: Readonly<Record<string, string>>;
  readonly var?: Readonly<Record<string, string>>;
  readonly deadLetters: string;
}

interface RunFlags extends EmbeddedFlags {
  readonly state?: string;
  readonly savepoint?: string;
  /** Set in a process that --watch has started. */
  readonly watched?: boolean;
}

/** A run shorter than this shows no progress. */
const quietMs = 1000;

export function describeCounters(counters: Counters): string {
  const { read, written, late, setAside } = counters;
  const parts = [
    `${count(read, 'row')} read`,
    `${count(written)} written`,
    `${count(late)} late`,
    `${count(setAside)} set aside`,
  ];
  return [...parts, ...describeFlaws(counters)].join(', ');
}

function summary(
  graph: JobGraph,
  { finished, resumed, counters }: RunOutcome,
  flags: RunFlags,
  elapsedMs: number,
): string {
  const lines = [`${finished ? 'Finished' : 'Stopped'} after ${duration(elapsedMs)}: ${describeCounters(counters)}.`];
  if (resumed) lines.push(`It went on from stored state, and the counts are for all its runs.`);
  for (const node of graph.nodes) {
    const path = node.kind === 'sink' && connectorOf(node.table).filesPath;
    if (path) lines.push(`The files of ${node.table.name} are in ${path}`);
  }
  if (counters.setAside > 0) lines.push(`The records that were set aside are in ${flags.deadLetters}`);
  if (counters.late > 0 && graph.settings.lateRecords === 'set-aside')
    lines.push(`The rows that came late are in ${flags.deadLetters}`);
  if (!finished && flags.state) lines.push('Run the same command to go on.');
  if (flags.savepoint)
    lines.push(`Its state, with the windows that are still open, is in the savepoint ${flags.savepoint}`);
  else if (!finished && !flags.state)
    lines.push('Windows that were still open are lost. With --state FOLDER, a run goes on where it stopped.');
  return [...new Set(lines)].join('\n');
}

/** The flags take the place of what a program gave to `execute`. */
async function runGraph(graph: JobGraph, flags: RunFlags, own: RunOptions = {}): Promise<RunOutcome> {
  const state = flags.state ?? own.stateFolder;
  const startedMs = Date.now();
  const onProgress = (counters: Counters) => {
    const elapsedMs = Date.now() - startedMs;
    if (elapsedMs > quietMs) showStatus(`${duration(elapsedMs)}: ${describeCounters(counters)}`);
  };
  const outcome = await untilInterrupted((signal) =>
    runJob(graph, {
      ...own,
      stateFolder: state,
      savepoint: flags.savepoint,
      jobId: flags.watched ? reportJob(graph, flags.deadLetters) : undefined,
      deadLetterFolder: flags.deadLetters,
      signal: own.signal ? AbortSignal.any([signal, own.signal]) : signal,
      onProgress,
      notice: warn,
    }),
  );
  if (!own.onResult) say(summary(graph, outcome, { ...flags, state }, Date.now() - startedMs));
  return outcome;
}

export async function run(file: string, flags: RunFlags, args: readonly string[] = []): Promise<void> {
  if (flags.watched) joinWatcher();
  const redirects = new Redirects(flags);
  const session = { options: flags.set, variables: flags.var, redirect: redirects.apply, warn };
  let jobCount = 0;
  const start = (graph: JobGraph, own?: RunOptions) => {
    redirects.requireAllUsed();
    if (jobCount++ > 0 && (flags.state || flags.savepoint))
      throw new FreshetError('This program starts a second job, and --state and --savepoint are for one.', {
        hint: 'Put the INSERTs in one statement set, or give each execute a stateFolder of its own.',
      });
    if (!isProgram(file)) setUnfinishedWork(() => writingOf(graph) ?? (flags.savepoint && 'the savepoint'));
    return runGraph(graph, flags, own);
  };
  // What a program's own code would still do cannot be known.
  if (isProgram(file)) setUnfinishedWork(() => file);
  if (isProgram(file)) await runProgram(file, { session, run: start }, args);
  else if (args.length === 0) await start((await loadJob(file, session)).graph);
  else
    throw new FreshetError(`A SQL script takes no arguments, and ${args[0]} is one.`, {
      hint: 'Run one file at a time.',
    });
  setUnfinishedWork(() => undefined);
}
