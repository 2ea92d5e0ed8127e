import { answerCatalogRequest } from '../../engine/connectors/catalog-requests.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { runJob } from '../../engine/embedded/run-job.ts';
import { Session } from '../../engine/sql/session.ts';
import { displayValue } from '../../engine/types/display.ts';

/** A session whose catalogs are asked on this thread. It gives the last statement's rows, sorted, as text. */
export function catalogSession(services = realServices()) {
  const answers = new Map<string, { answer?: unknown; error?: unknown }>();
  let unanswered: object | undefined;
  // The catalog may live on this thread, so a statement is tried again once each of its questions has been answered.
  function call(request) {
    const known = answers.get(JSON.stringify(request));
    unanswered = known ? undefined : request;
    if (!known || known.error) throw known?.error ?? new Error('The catalog has not answered yet');
    return known.answer;
  }
  const session = new Session({
    options: { 'table.local-time-zone': 'UTC' },
    catalogAccess: { call, changes: 'apply' },
  });

  async function execute(statement) {
    for (answers.clear(); ; ) {
      try {
        return session.execute(statement);
      } catch (error) {
        if (!unanswered) throw error;
        const outcome = answerCatalogRequest(unanswered, services).then(
          (answer) => ({ answer }),
          (error) => ({ error }),
        );
        answers.set(JSON.stringify(unanswered), await outcome);
        unanswered = undefined;
      }
    }
  }

  async function run(script: string, options = {}): Promise<string[]> {
    const rows = [];
    for (const statement of session.parse(script)) {
      const outcome = await execute(statement);
      const take = (batch) =>
        rows.push(
          ...batch.rows.map((row) => String(row.map((value, i) => displayValue(value, outcome.fields[i].type, 'UTC')))),
        );
      rows.length = 0;
      if (outcome.kind === 'rows') take(outcome);
      if (outcome.graph) await runJob(outcome.graph, { services, onResult: take, ...options });
    }
    return rows.sort();
  }
  return run;
}
