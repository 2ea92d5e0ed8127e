import { say } from './terminal.ts';

/** What a shell reports for a process that a closed pipe has ended. */
const brokenPipeStatus = 141;

/** Names the work, apart from printing, that would be left undone. */
let unfinishedWork = (): string | undefined => undefined;

export function setUnfinishedWork(work: () => string | undefined): void {
  unfinishedWork = work;
}

export function exitOnOutputError(error: NodeJS.ErrnoException): never {
  if (error.code !== 'EPIPE') {
    say(`Error: Could not write to standard output: ${error.message}.`);
    process.exit(1);
  }
  const unfinished = unfinishedWork();
  // The reader has seen enough.
  if (unfinished === undefined) process.exit(0);
  say(
    `Error: Standard output was closed, so ${unfinished} did not finish.\n  Send the output to a file, or to a reader that takes all of it.`,
  );
  process.exit(brokenPipeStatus);
}
