import { FreshetError } from '../../support/errors.ts';
import type { CodeNoun, FunctionStatement } from '../syntax/statement.ts';
import { type Cursor, unsupported } from './cursor.ts';

/** Each lasts for the session, and belongs to no database. */
const forms: readonly (readonly [CodeNoun, ...words: string[]])[] = [
  ['function', 'FUNCTION'],
  ['function', 'TEMPORARY', 'FUNCTION'],
  ['function', 'TEMPORARY', 'SYSTEM', 'FUNCTION'],
  ['connector', 'CONNECTOR'],
  ['format', 'FORMAT'],
];

export function acceptCodeNoun(cursor: Cursor): CodeNoun | undefined {
  const [noun, ...words] = forms.find(([, ...own]) => own.every((word, ahead) => cursor.isAhead(ahead, word))) ?? [];
  for (const word of words) cursor.expect(word);
  return noun;
}

function parseName(cursor: Cursor, noun: CodeNoun) {
  const [name, ...rest] = cursor.path(`a ${noun}'s name`);
  if (rest.length > 0) throw unsupported(`A ${noun} in a named database`, name.at, 'Give it a bare name.');
  return name;
}

export function parseCreateFunction(cursor: Cursor, noun: CodeNoun): FunctionStatement {
  const lead = `CREATE ${noun.toUpperCase()}`;
  const form = `Write ${lead} f AS './file.ts#exportName'.`;
  const ifNotExists = cursor.acceptPhrase('IF', 'NOT', 'EXISTS');
  const name = parseName(cursor, noun);
  cursor.expect('AS');
  const place = cursor.at;
  const identifier = cursor.string();
  if (cursor.accept('LANGUAGE')) {
    const { value, at } = cursor.next();
    if (value !== 'TYPESCRIPT' && value !== 'JAVASCRIPT')
      throw unsupported(`A ${noun} in ${value}`, at, `Write it in TypeScript. ${form}`);
  }
  if (cursor.sees('USING')) throw unsupported(`USING in ${lead}`, cursor.at, form);
  const [, file, exportName = 'default'] = /^(.+\.[cm]?[jt]s)(?:#(.+))?$/.exec(identifier) ?? [];
  if (file) return { kind: 'create-function', noun, name, ifNotExists, file, exportName, place };
  throw new FreshetError(`'${identifier}' does not name a TypeScript or JavaScript file.`, { at: place, hint: form });
}

export function parseDropFunction(cursor: Cursor, noun: CodeNoun): FunctionStatement {
  const ifExists = cursor.acceptPhrase('IF', 'EXISTS');
  return { kind: 'drop-function', noun, name: parseName(cursor, noun), ifExists };
}
