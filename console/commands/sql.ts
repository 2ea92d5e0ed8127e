import { readScript } from '../../engine/embedded/read-script.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { setUnfinishedWork } from '../closed-output.ts';
import type { OutputFormat } from '../output/result-printer.ts';
import { Redirects } from '../redirects.ts';
import { ConsoleSession } from '../session/console-session.ts';
import { runScript } from '../statement-runner.ts';
import { untilInterrupted, warn } from '../terminal.ts';
import type { EmbeddedFlags } from './run.ts';

interface SqlFlags extends EmbeddedFlags {
  readonly init?: string;
  readonly file?: string;
  readonly execute?: string;
  readonly catalog?: string;
  readonly output: OutputFormat;
}

export async function sql(flags: SqlFlags): Promise<void> {
  const { init, execute, catalog, output, deadLetters: deadLetterFolder } = flags;
  const file = flags.file ?? (execute === undefined && !process.stdin.isTTY ? '-' : undefined);
  const redirects = new Redirects(flags);
  const sessionOptions = { options: flags.set, variables: flags.var, redirect: redirects.apply, warn, catalog };
  const isInteractive = file === undefined && execute === undefined;
  const runGiven = (session: ConsoleSession) =>
    untilInterrupted(async (signal) => {
      const options = { sql: session, output, signal, deadLetterFolder };
      const paths = [init, file].filter((path) => path !== undefined);
      for (const [index, path] of paths.entries()) {
        const isLast = index === paths.length - 1 && execute === undefined;
        await runScript(readScript(path), path, { ...options, isLast });
      }
      if (execute !== undefined) await runScript(execute, undefined, options);
      setUnfinishedWork(() => undefined);
      if (!signal.aborted && !isInteractive) redirects.requireAllUsed();
    });

  if (!isInteractive) return runGiven(await ConsoleSession.open(sessionOptions));
  if (!process.stdout.isTTY) {
    throw new FreshetError('There are no statements to run, and the output is not a terminal.', {
      hint: 'Give a script with -f, or a statement with -e.',
    });
  }
  const { runClient } = await import('../client/client.ts');
  await runClient({ ...sessionOptions, output, deadLetterFolder, prepare: runGiven });
}
