// `freshet run --watch`. Each run is a process of its own, so nothing that a job does or leaves behind reaches the next.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { basename, join, relative, resolve, sep } from 'node:path';
import { realServices } from '../../engine/connectors/real-services.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { fileFailure } from '../../engine/support/files.ts';
import type { RedirectFlags } from '../redirects.ts';
import { say, untilInterrupted } from '../terminal.ts';
import { type Input, inputOf, type Output, type RunReport, stampOf } from '../watched-run.ts';

const pollMsMin = 200;
/** How long a run has to commit and finish its files. */
const stopMs = 30_000;

const { sleep } = realServices();

function statOf(path: string) {
  return existsSync(path) ? statSync(path, { throwIfNoEntry: false }) : undefined;
}

function overlaps(a: string, b: string): boolean {
  return `${a}${sep}`.startsWith(`${b}${sep}`) || `${b}${sep}`.startsWith(`${a}${sep}`);
}

/** One run, and the files that it has read and written so far. */
class Run {
  readonly #inputs = new Map<string, Input>();
  readonly #outputs: Output[] = [];
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  #isStopping = false;

  constructor(args: readonly string[], paths: readonly string[]) {
    for (const path of paths) this.#note({ input: inputOf(path) });
    // In a group of its own, it does not get the terminal's Ctrl-C as well as our signal, which would count as two.
    this.#child = fork(process.argv[1], args, { detached: true, stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
    this.#child.on('message', (message) => this.#note(Object(message).freshet ?? {}));
    process.on('exit', this.#kill);
    this.#ended = once(this.#child, 'close').then(([status, signal]) => {
      process.off('exit', this.#kill);
      if (this.#isStopping) return;
      const failure = signal ? `The run was ended by ${signal}. ` : 'The run failed. ';
      say(`${status === 0 ? '' : failure}Waiting for a change. Ctrl-C stops.`);
    });
  }

  /** Gives the path that changed once the files have come to rest, or nothing after the signal. */
  async change(signal: AbortSignal): Promise<string | undefined> {
    let [seen, pauseMs] = ['', pollMsMin];
    for (;;) {
      await sleep(pauseMs, signal);
      if (signal.aborted) return undefined;
      const startedMs = performance.now();
      const watched = [...this.#inputs.values()].filter(({ path }) => !this.#isWritten(path));
      const stamps = watched.map(stampOf);
      const changed = watched.find(({ stamp }, index) => stamp !== stamps[index]);
      if (changed && stamps.join() === seen) return changed.path;
      seen = stamps.join();
      pauseMs = Math.max(pollMsMin, 10 * (performance.now() - startedMs));
    }
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    this.#child.kill('SIGTERM');
    const timer = setTimeout(() => {
      say(`The run did not stop within ${stopMs / 1000} s, so it is killed.`);
      this.#kill();
    }, stopMs);
    await this.#ended.finally(() => clearTimeout(timer));
  }

  /** Only files with the run's own random id in their names go. */
  removeOutput(): void {
    for (const { folder, jobId } of this.#outputs) {
      try {
        if (!statOf(folder)?.isDirectory()) continue;
        for (const path of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
          if (basename(path).includes(`${jobId}-`)) rmSync(join(folder, path), { force: true });
      } catch (error) {
        throw fileFailure(`remove the last run's files from ${folder}`, error);
      }
    }
  }

  /** A job that reads a folder which it also writes would otherwise run for ever. */
  #isWritten(path: string): boolean {
    return this.#outputs.some(({ folder }) => overlaps(folder, path)) && statOf(path)?.isDirectory() === true;
  }

  #note({ input, output }: RunReport): void {
    if (input && !this.#inputs.has(input.path)) this.#inputs.set(input.path, input);
    if (output) this.#outputs.push(output);
  }

  readonly #kill = () => this.#child.kill('SIGKILL');
}

export async function watch(file: string, { from = {} }: RedirectFlags): Promise<void> {
  const paths = [file, ...Object.values(from)];
  const pipe = paths.find((path) => path === '-' || statOf(path)?.isFIFO());
  if (pipe) {
    throw new FreshetError(`--watch cannot read ${pipe === '-' ? 'standard input' : `the pipe ${pipe}`} again.`, {
      hint: 'Save it in a file.',
    });
  }
  const given = process.argv.slice(2);
  const args = given.with(given.indexOf('--watch'), '--watched');
  await untilInterrupted(async (signal) => {
    while (!signal.aborted) {
      const run = new Run(args, paths);
      const changed = await run.change(signal);
      if (changed) say(`\n${relative(resolve(), changed) || 'This folder'} has changed. Running again.`);
      await run.stop();
      if (!signal.aborted) run.removeOutput();
    }
  });
}
