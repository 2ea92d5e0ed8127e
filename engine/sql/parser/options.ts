import type { Name } from '../syntax/expression.ts';
import type { Hint, Option } from '../syntax/query.ts';
import type { Cursor } from './cursor.ts';

export function parseOptionKey(cursor: Cursor): Name {
  const { at } = cursor;
  return { text: cursor.string("an option's name in single quotes"), at };
}

export function parseOption(cursor: Cursor): Option {
  const { text: key, at } = parseOptionKey(cursor);
  cursor.expect('=');
  return { key, value: cursor.string('a value in single quotes'), at };
}

export function parseOptions(cursor: Cursor): Option[] {
  return cursor.bracketed(() => (cursor.sees(')') ? [] : cursor.list(() => parseOption(cursor))));
}

export function parseHints(cursor: Cursor): Hint[] {
  if (!cursor.accept('/*+')) return [];
  const hints = cursor.list(() => {
    const { text, at } = cursor.name("a hint's name");
    const hasArguments = !cursor.accept('(', ')') && cursor.sees('(');
    const args = hasArguments ? cursor.bracketed(() => cursor.list(() => parseHintArgument(cursor))) : [];
    const options = args.filter((arg) => typeof arg !== 'string');
    return { name: text.toUpperCase(), options, values: args.filter((arg) => typeof arg === 'string'), at };
  });
  cursor.expect('*/');
  return hints;
}

function parseHintArgument(cursor: Cursor): Option | string {
  const { kind, at } = cursor.peek();
  const key = cursor.seesString() ? cursor.string() : kind === 'number' ? cursor.next().value : cursor.name().text;
  return cursor.accept('=') ? { key, value: cursor.string('a value in single quotes'), at } : key;
}
