// A session's own functions: those that a program registers, and those of CREATE FUNCTION.

import { isAggregate } from '../../expr/aggregates/resolve.ts';
import { type AsyncCallOptions, asyncPolicyOf } from '../../expr/async/options.ts';
import type { FunctionEntry } from '../../expr/function-entry.ts';
import { type AggregateCode, aggregateEntry, asyncEntry, scalarEntry, tableEntry } from '../../expr/user-functions.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import type { CustomCode } from '../../types/custom-outline.ts';
import type { DataType } from '../../types/data-type.ts';
import { Cursor } from '../parser/cursor.ts';
import { parseType } from '../parser/types.ts';
import { suggest } from '../suggest.ts';
import type { FunctionStatement } from '../syntax/statement.ts';
import { addConnector, addFormat } from './custom.ts';

/** Gives a module's exports. The path is as the statement has it, and `at` is the statement's place. */
export type LoadModule = (path: string, at: Place) => Readonly<Record<string, unknown>>;

/** What scalarFunction and its kin give. It is plain, so it does not matter which copy of the package made it. */
type Definition = { readonly parameters: readonly string[] } & (
  | { readonly kind: 'scalar'; readonly returns: string; eval(...args: unknown[]): unknown }
  | { readonly kind: 'table'; readonly returns: Readonly<Record<string, string>>; eval(...args: unknown[]): unknown }
  | ({ readonly kind: 'aggregate'; readonly returns: string } & AggregateCode)
  | ({ readonly kind: 'async-scalar'; readonly returns: string; eval(...args: unknown[]): unknown } & AsyncCallOptions)
);

export function typeFromText(text: string, at: Place | undefined): DataType {
  try {
    const cursor = new Cursor(text);
    const type = parseType(cursor);
    if (cursor.peek().kind !== 'end') throw cursor.unexpected('the end of the type');
    return type;
  } catch (error) {
    if (!(error instanceof FreshetError)) throw error;
    throw new FreshetError(`'${text}' is not a type. ${error.message}`, { at, hint: error.hint });
  }
}

function requireDefinition(name: string, value: unknown, at: Place | undefined): Definition {
  const given = Object(value) as Record<string, unknown>;
  if (!['scalar', 'async-scalar', 'table', 'aggregate'].includes(given.kind as string)) {
    throw new FreshetError(`${name} is not declared as a function of SQL, so its types are not known.`, {
      at,
      hint: "Wrap it: scalarFunction({ parameters: ['STRING'], returns: 'STRING', eval: … }), from 'freshet'.",
    });
  }
  const methods = given.kind === 'aggregate' ? ['createAccumulator', 'accumulate', 'merge', 'getValue'] : ['eval'];
  const lacking = [
    ...methods.filter((method) => typeof given[method] !== 'function'),
    ...(Array.isArray(given.parameters) ? [] : ['parameters']),
    ...(given.returns ? [] : ['returns']),
  ];
  if (lacking.length === 0) return value as Definition;
  throw new FreshetError(`The function ${name} lacks ${lacking.join(' and ')}.`, { at, hint: 'Add what is missing.' });
}

function entryOf(name: string, definition: Definition, at: Place | undefined): FunctionEntry {
  const head = { name, at, parameters: definition.parameters.map((text) => typeFromText(text, at)) };
  if (definition.kind === 'table') {
    const fields = Object.entries(definition.returns).map(([name, text]) => ({ name, type: typeFromText(text, at) }));
    return tableEntry(head, fields, definition.eval.bind(definition));
  }
  const signature = { ...head, returns: typeFromText(definition.returns, at) };
  if (definition.kind === 'aggregate') return aggregateEntry(signature, definition);
  if (definition.kind === 'scalar') return scalarEntry(signature, definition.eval.bind(definition));
  return asyncEntry(signature, definition.eval.bind(definition), asyncPolicyOf(definition, ` of ${name}`));
}

export function addFunction(functions: Map<string, FunctionEntry>, written: string, value: unknown, at?: Place): void {
  const name = written.toUpperCase();
  if (functions.has(name))
    throw new FreshetError(`The function ${written} already exists.`, { at, hint: 'Drop it first, or rename one.' });
  if (isAggregate(name) || ['TUMBLE', 'HOP', 'CUMULATE', 'SESSION', 'CAST'].includes(name))
    throw new FreshetError(`The built-in ${name} cannot be replaced.`, { at, hint: 'Choose another name.' });
  functions.set(name, entryOf(name, requireDefinition(written, value, at), at));
}

/** Functions are found in any letter case. A connector or format is named by an option's value, which has one. */
export function keyOfCode({ noun, name }: FunctionStatement): string {
  return noun === 'function' ? name.text.toUpperCase() : name.text;
}

/** The code that a session, or a job that it has planned, knows by name. */
export interface NamedCode extends CustomCode {
  readonly functions: Map<string, FunctionEntry>;
}

export function applyFunctionStatement(
  statement: FunctionStatement & { readonly at: Place },
  code: NamedCode,
  loadModule: LoadModule | undefined,
): void {
  const { noun } = statement;
  const { text: name, at } = statement.name;
  const known = code[`${noun}s`];
  const key = keyOfCode(statement);
  if (statement.kind === 'drop-function') {
    if (known.delete(key) || statement.ifExists) return;
    throw new FreshetError(`There is no ${noun} ${name}.`, { at, hint: suggest(name, known.keys(), `${noun}s`) });
  }
  if (statement.ifNotExists && known.has(key)) return;
  const { file, exportName, place } = statement;
  if (!loadModule)
    throw new FreshetError('This session cannot load files.', {
      at: place,
      hint: 'Run the script with `freshet run`.',
    });
  const exports = loadModule(file, place);
  if (!Object.hasOwn(exports, exportName)) {
    const hint = suggest(exportName, Object.keys(exports), 'exports');
    throw new FreshetError(`${file} does not export ${exportName}.`, { at: place, hint });
  }
  const value = exports[exportName];
  if (noun === 'function') addFunction(code.functions, name, value, place);
  else if (noun === 'connector') addConnector(code, name, value, place);
  else addFormat(code, name, value, place);
}
