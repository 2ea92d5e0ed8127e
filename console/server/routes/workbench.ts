import { join } from 'node:path';
import { z } from 'zod';
import { managedFlinkMonth } from '../../../engine/deployment/cost.ts';
import { explainGraph } from '../../../engine/plan/explain.ts';
import type { JobGraph } from '../../../engine/runtime/graph/job-graph.ts';
import { FreshetError } from '../../../engine/support/errors.ts';
import { outlineOf } from '../../jobs/job-plan.ts';
import type { Jobs } from '../../jobs/jobs.ts';
import { priceInProcess } from '../../jobs/launch.ts';
import { complete } from '../../session/complete.ts';
import type { Price, ScriptCheck, StartedStatement } from '../../session/views.ts';
import type { Api } from '../api.ts';
import type { Sessions } from '../gateway/sessions.ts';
import { openSession } from '../open-session.ts';
import { type Cursor, executeAt, tryOut } from '../workbench.ts';

const script = z.string().max(2 ** 20);
const cursor = z.strictObject({ script, position: z.int().min(0) });

export function workbenchRoutes(api: Api, jobs: Jobs, sessions: Sessions): void {
  const catalog = join(jobs.folder, 'catalog');

  async function graphAt(at: Cursor, distributed: boolean): Promise<JobGraph> {
    const outcome = await executeAt(at, await openSession({ catalog, trial: true, distributed }));
    if ('graph' in outcome) return outcome.graph;
    throw new FreshetError('This statement runs no job.', { hint: 'Put the cursor in a SELECT or an INSERT.' });
  }

  api.route(
    'POST /console/sql/check',
    { summary: "A script's mistakes, and the tables that it sees", body: z.strictObject({ script }) },
    async ({ body }): Promise<ScriptCheck> => {
      const { sql: _session, ...check } = await tryOut(body.script, { catalog });
      return check;
    },
  );
  api.route(
    'POST /console/sql/complete',
    { summary: 'What could stand at the cursor', body: cursor },
    async ({ body }) => {
      const { sql } = await tryOut(body.script, { catalog });
      return complete(body.script, body.position, sql.session);
    },
  );
  api.route(
    'POST /console/sql/run',
    { summary: 'Runs the statement at the cursor', body: cursor },
    async ({ body }): Promise<StartedStatement> => {
      const warnings = new Set<string>();
      const sql = await openSession({ catalog, jobs, warn: (text) => warnings.add(text) });
      const outcome = await executeAt(body, sql);
      const session = sessions.adopt(sql);
      const { handle } = await session.start(async () => outcome);
      const resultUri = `/sessions/${session.handle}/operations/${handle}/result/0?rowFormat=PLAIN_TEXT`;
      return { session: session.handle, resultUri, warnings: [...warnings] };
    },
  );
  api.route(
    'POST /console/sql/plan',
    { summary: 'The plan of the statement at the cursor', body: cursor },
    async ({ body }) => {
      const graph = await graphAt(body, false);
      return { steps: outlineOf(graph).steps, text: explainGraph(graph) };
    },
  );
  api.route(
    'POST /console/sql/price',
    {
      summary: 'Its monthly cost on AWS, at so many events a second',
      body: cursor.extend({ rate: z.int().min(0).max(1e7) }),
    },
    async ({ body }): Promise<Price> => {
      const lines = await priceInProcess(await graphAt(body, true), body.rate);
      return { lines, managedFlinkDollars: managedFlinkMonth };
    },
  );
}
