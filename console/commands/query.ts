import { deployedTable } from '../../engine/runtime/aws/resources.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { Session } from '../../engine/sql/session.ts';
import { type DeployedFlags, findJob } from '../deployed/find-job.ts';
import type { OutputFormat } from '../output/result-printer.ts';
import { runScript } from '../statement-runner.ts';
import { untilInterrupted } from '../terminal.ts';

export async function query(statement: string, flags: DeployedFlags & { output: OutputFormat }): Promise<void> {
  const { plan, resources } = await findJob(flags);
  const session = new Session({ options: plan.options, redirect: (table) => deployedTable(table, resources) });
  // This declares the job's tables and views. Its INSERTs are only planned.
  for (const declaration of parseScript(`${plan.script}\n;SET 'execution.runtime-mode' = 'batch'`))
    session.execute(declaration);
  await untilInterrupted((signal) => runScript(statement, undefined, { session, output: flags.output, signal }));
}
