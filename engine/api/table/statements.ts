// Parses the SQL that a program gives. Its values stay apart from the text, as parameters.
import type { Expression } from '../../expr/expression.ts';
import type { Output } from '../../plan/relation.ts';
import { Cursor } from '../../sql/parser/cursor.ts';
import { isJobStatement } from '../../sql/session.ts';
import { tokenize } from '../../sql/syntax/lexer.ts';
import type { Path, Statement } from '../../sql/syntax/statement.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { callSite } from '../../support/user-code.ts';
import type { Pipeline } from '../pipeline.ts';
import { sqlName } from '../table-descriptor.ts';
import { literalOf } from './literals.ts';

export function pathOf(text: string, at: Place): Path {
  const cursor = new Cursor(text, sqlName(at));
  const path = cursor.path("a table's name");
  if (cursor.peek().kind !== 'end') throw cursor.unexpected('the end of the name');
  return path.map((name) => ({ ...name, at }));
}

function countParameters(sql: string): number {
  let count = 0;
  for (const { kind, text } of tokenize(sql)) {
    if (kind === 'end') break;
    if (text === '?') count++;
  }
  return count;
}

export function parseOne(pipeline: Pipeline, sql: string, values: readonly unknown[]): [Statement, Expression[]] {
  const at = callSite();
  const statements = [...pipeline.session.parse(sql, sqlName(at))];
  if (statements.length !== 1)
    throw new FreshetError(`This SQL has ${statements.length} statements.`, { at, hint: 'Give one in each call.' });
  const [statement] = statements;
  const wanted = countParameters(sql);
  if (wanted !== values.length)
    throw new FreshetError(`This SQL has ${wanted} question marks, and ${values.length} parameters.`, {
      at,
      hint: 'Give an array with one value for each.',
    });
  // What is stored in the catalog is bound again where it is used, when its parameters are gone.
  if (wanted > 0 && !['query', 'insert', 'statement-set', 'explain'].includes(statement.kind))
    throw new FreshetError('Only a query or an INSERT takes parameters.', {
      at,
      hint: 'For a view, pass sqlQuery(…) to createTemporaryView. For options, use defineTable.',
    });
  pipeline.caller = at;
  return [statement, values.map((value, index) => literalOf(value, `parameter ${index + 1}`))];
}

export function bindSql(
  pipeline: Pipeline,
  sql: string,
  values: readonly unknown[],
  kind: 'query' | 'insert',
): readonly Output[] {
  const [statement, parameters] = parseOne(pipeline, sql, values);
  if (statement.kind === kind && isJobStatement(statement)) return pipeline.session.outputsOf(statement, parameters);
  throw new FreshetError(`This is not ${kind === 'query' ? 'a query' : 'an INSERT'}.`, {
    at: statement.at,
    hint: 'Run it with executeSql.',
  });
}
