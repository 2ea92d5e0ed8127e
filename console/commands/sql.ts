import { readScript } from '../../engine/local/read-script.ts';
import { Session } from '../../engine/sql/session.ts';
import { FreshetError } from '../../engine/types/errors.ts';
import type { OutputFormat } from '../output/result-printer.ts';
import { Redirects } from '../redirects.ts';
import { runScript } from '../statement-runner.ts';
import { untilInterrupted, warn } from '../terminal.ts';
import type { EmbeddedFlags } from './run.ts';

interface SqlFlags extends EmbeddedFlags {
  readonly init?: string;
  readonly file?: string;
  readonly execute?: string;
  readonly output: OutputFormat;
}

export async function sql(flags: SqlFlags): Promise<void> {
  const { init, execute, output } = flags;
  const file = flags.file ?? (execute === undefined && !process.stdin.isTTY ? '-' : undefined);
  if (file === undefined && execute === undefined) {
    throw new FreshetError('There are no statements to run.', {
      hint: 'Give a script with -f, or a statement with -e.',
    });
  }
  const redirects = new Redirects(flags);
  const session = new Session({ options: flags.set, redirect: redirects.apply, warn });
  await untilInterrupted(async (signal) => {
    const options = { session, output, signal, deadLetterFolder: flags.deadLetters };
    for (const path of [init, file]) if (path !== undefined) await runScript(readScript(path, warn), path, options);
    if (execute !== undefined) await runScript(execute, undefined, options);
    if (!signal.aborted) redirects.requireAllUsed();
  });
}
