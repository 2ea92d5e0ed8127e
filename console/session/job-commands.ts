import type { Outcome } from '../../engine/sql/session.ts';
import { textRows } from '../../engine/sql/statements/inquiries.ts';
import type { JobCommand } from '../../engine/sql/syntax/statement.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { timestampLtzType } from '../../engine/types/data-type.ts';
import type { Jobs } from '../jobs/jobs.ts';

/** Answers SHOW JOBS and STOP JOB, with the columns that Flink gives. A job's id may be cut short. */
export async function runJobCommand(command: JobCommand, jobs: Jobs, savepointFolder?: string): Promise<Outcome> {
  if (command.kind === 'show-jobs') {
    const rows = jobs.all.map(({ id, state, record }) => [id, record.outline.name, state, record.startedMs]);
    const { fields } = textRows(['job id', 'job name', 'status'], []);
    return { kind: 'rows', fields: [...fields, { name: 'start time', type: timestampLtzType(3) }], rows };
  }
  const { text, at } = command.job;
  const matching = jobs.all.filter(({ id }) => text !== '' && id.startsWith(text));
  if (matching.length !== 1) {
    const message = matching.length === 0 ? `There is no job ${text}.` : `Several jobs' ids start with ${text}.`;
    throw new FreshetError(message, { at, hint: 'SHOW JOBS lists their ids.' });
  }
  const [job] = matching;
  if (job.ended) throw new FreshetError(`The job is ${job.state} already.`, { at });
  if (command.savepoint) {
    const path = await jobs.savepoint(job, { folder: savepointFolder, ending: 'FINISHED', drain: command.drain });
    return textRows(['savepoint path'], [[path]]);
  }
  await (command.drain ? job.stop(true) : job.cancel());
  return { kind: 'done' };
}
