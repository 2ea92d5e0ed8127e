// The workbench keeps no session. Each request brings its script, whose declarations up to the cursor are applied
// afresh over the stored catalog. So the editor's text is the truth, and running a statement twice is no error.
import { shortName } from '../../engine/sql/catalog/objects.ts';
import { parseScript, type Statement } from '../../engine/sql/script.ts';
import type { Outcome } from '../../engine/sql/session.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { columnsOf } from '../session/complete.ts';
import type { ConsoleSession, ConsoleSessionOptions } from '../session/console-session.ts';
import type { CatalogEntry, Problem, ScriptCheck } from '../session/views.ts';
import { openSession } from './open-session.ts';

export interface Cursor {
  readonly script: string;
  readonly position: number;
}

const problemsMax = 20;
const declares = /^(create|alter|drop|rename|use|set|reset)/;

/** The statement, in a form that can be run again. */
function repeatable(statement: Statement, { session: { catalogs } }: ConsoleSession): Statement {
  if (statement.kind === 'create-catalog' || statement.kind === 'create-database')
    return { ...statement, ifNotExists: true };
  if (statement.kind === 'drop') return { ...statement, ifExists: true };
  if (statement.kind === 'create-view') return { ...statement, orReplace: !statement.ifNotExists };
  if (statement.kind !== 'create-table' || statement.mode !== 'create') return statement;
  const existing = catalogs.find(catalogs.identify(statement.path), statement.temporary);
  if (existing?.kind === 'table') catalogs.remove(existing);
  return statement;
}

/** The statements up to the one that the cursor is in, or that ends before it. A mistake further on does not count. */
function statementsUpTo({ script, position }: Cursor): Statement[] {
  const statements: Statement[] = [];
  let end = 0;
  for (const statement of parseScript(script, undefined, {})) {
    statements.push(statement);
    end = script.indexOf(statement.text, end) + statement.text.length;
    const between = script.slice(end, position);
    const isBeforeNext = between.includes('\n') && /^[ \t]*\w/.test(script.slice(position));
    if (/^[\s;]*$/.test(between) && !isBeforeNext) break;
  }
  return statements;
}

/** Applies the declarations before the cursor, and executes the statement at it. */
export async function executeAt(cursor: Cursor, sql: ConsoleSession): Promise<Outcome> {
  const statements = statementsUpTo(cursor);
  const last = statements.pop();
  if (!last) throw new FreshetError('There is no statement to run.');
  for (const statement of statements) if (declares.test(statement.kind)) await sql.execute(repeatable(statement, sql));
  return sql.execute(repeatable(last, sql));
}

function problemOf(error: unknown): Problem {
  if (!(error instanceof FreshetError)) throw error;
  const { line = 1, column = 1, length = 1 } = error.at?.file === undefined ? (error.at ?? {}) : {};
  return { message: error.message, hint: error.hint, line, column, length };
}

function objectsOf({ session: { catalogs } }: ConsoleSession) {
  return [...catalogs.byName].flatMap(([catalog, { databases }]) =>
    [...databases.keys()].flatMap((database) => catalogs.objectsIn({ catalog, database })),
  );
}

/** Plans every statement of a script, and runs and stores nothing. */
export async function tryOut(
  script: string,
  options: ConsoleSessionOptions,
): Promise<ScriptCheck & { sql: ConsoleSession }> {
  const sql = await openSession({ ...options, trial: true });
  const stored = new Set(objectsOf(sql).map(({ id }) => shortName(id)));
  const problems: Problem[] = [];
  try {
    for (const statement of sql.session.parse(script)) {
      if (problems.length >= problemsMax) break;
      if (statement.kind === 'show-jobs' || statement.kind === 'stop-job') continue;
      await sql.execute(repeatable(statement, sql)).catch((error) => problems.push(problemOf(error)));
    }
  } catch (error) {
    problems.push(problemOf(error));
  }
  const catalog = objectsOf(sql).map((object): CatalogEntry => {
    const name = shortName(object.id);
    const options = object.kind === 'table' ? object.definition.options : [];
    const connector = options.find(({ key }) => key === 'connector')?.value;
    return { name, kind: object.kind, connector, stored: stored.has(name), columns: columnsOf(object) };
  });
  return { sql, problems, catalog: catalog.sort((a, b) => a.name.localeCompare(b.name)) };
}
