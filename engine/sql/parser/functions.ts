import { FreshetError } from '../../types/errors.ts';
import type { FunctionStatement } from '../syntax/statement.ts';
import { type Cursor, unsupported } from './cursor.ts';

const form = "Write CREATE FUNCTION f AS './file.ts#exportName'.";

/** Takes `[TEMPORARY [SYSTEM]] FUNCTION`. Every function here lasts for the session, and belongs to no database. */
export function acceptFunction(cursor: Cursor): boolean {
  const forms = [['FUNCTION'], ['TEMPORARY', 'FUNCTION'], ['TEMPORARY', 'SYSTEM', 'FUNCTION']];
  const words = forms.find((candidate) => candidate.every((word, ahead) => cursor.isAhead(ahead, word)));
  for (const word of words ?? []) cursor.expect(word);
  return words !== undefined;
}

function parseName(cursor: Cursor) {
  const [name, ...rest] = cursor.path("a function's name");
  if (rest.length > 0) throw unsupported('A function in a named database', name.at, 'Give it a bare name.');
  return name;
}

export function parseCreateFunction(cursor: Cursor): FunctionStatement {
  const ifNotExists = cursor.acceptPhrase('IF', 'NOT', 'EXISTS');
  const name = parseName(cursor);
  cursor.expect('AS');
  const place = cursor.at;
  const identifier = cursor.string();
  if (cursor.accept('LANGUAGE')) {
    const { value, at } = cursor.next();
    if (value !== 'TYPESCRIPT' && value !== 'JAVASCRIPT')
      throw unsupported(`A function in ${value}`, at, `Write it in TypeScript. ${form}`);
  }
  if (cursor.sees('USING')) throw unsupported('USING in CREATE FUNCTION', cursor.at, form);
  const [, file, exportName = 'default'] = /^(.+\.[cm]?[jt]s)(?:#(.+))?$/.exec(identifier) ?? [];
  if (file) return { kind: 'create-function', name, ifNotExists, file, exportName, place };
  throw new FreshetError(`'${identifier}' does not name a TypeScript or JavaScript file.`, { at: place, hint: form });
}

export function parseDropFunction(cursor: Cursor): FunctionStatement {
  const ifExists = cursor.acceptPhrase('IF', 'EXISTS');
  return { kind: 'drop-function', name: parseName(cursor), ifExists };
}
