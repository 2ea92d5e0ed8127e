import type { Output } from '../plan/relation.ts';
import type { JobGraph } from '../runtime/graph/job-graph.ts';
import { FreshetError } from '../support/errors.ts';
import { isJobStatement, Session, type SessionOptions } from './session.ts';

const scriptHint = 'To run statements one after another, use `freshet sql -f`.';

/** Runs a job file's DDL and SETs, and plans all its INSERTs together as one job. A file with one query is a job too. */
export function planScript(
  text: string,
  options: SessionOptions & { readonly file?: string } = {},
): { graph: JobGraph; session: Session } {
  const session = new Session(options);
  const outputs: Output[] = [];
  for (const statement of session.parse(text, options.file)) {
    const { at } = statement;
    if (isJobStatement(statement)) {
      outputs.push(...session.outputsOf(statement));
      if (outputs.length > 1 && outputs.some((output) => output.kind === 'result')) {
        throw new FreshetError('A job is either INSERTs or one query.', { at, hint: scriptHint });
      }
      continue;
    }
    const before = session.settings;
    const outcome = session.execute(statement);
    if (outcome.kind === 'rows')
      options.warn?.(`The statement in line ${at.line} prints nothing in a job. ${scriptHint}`);
    const { mode, timeZone, stateTtlMs } = session.settings;
    if (
      outputs.length > 0 &&
      (mode !== before.mode || timeZone !== before.timeZone || stateTtlMs !== before.stateTtlMs)
    ) {
      throw new FreshetError('This setting holds for the whole job, so it cannot change after the first INSERT.', {
        at,
        hint: `Move it to the top. ${scriptHint}`,
      });
    }
  }
  if (outputs.length > 0) return { graph: session.plan(outputs), session };
  const at = options.file === undefined ? undefined : { file: options.file };
  throw new FreshetError('This script has nothing to run.', { at, hint: 'Add an INSERT INTO … SELECT.' });
}
