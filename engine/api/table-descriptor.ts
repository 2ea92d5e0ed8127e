import type { StoredTable } from '../sql/catalog/objects.ts';
import type { Session } from '../sql/session.ts';
import { checkDefinition } from '../sql/statements/table-definitions.ts';
import { fillVariables } from '../sql/syntax/variables.ts';
import { FreshetError, type Place } from '../support/errors.ts';
import { callSite } from '../support/user-code.ts';
import { quoteName } from '../types/data-type.ts';
import type { ColumnTypes } from './sql-types.ts';

/** A connector's table, as CREATE TABLE would declare it. Both APIs read and write it, with inferred row types. */
export interface TableDescriptor<Columns extends ColumnTypes = ColumnTypes> {
  /** Stored positions, `--from`, `--to` and tests go by it. */
  readonly name: string;
  readonly columns: Columns;
  /** The WITH clause. */
  readonly options: { readonly connector: string } & Readonly<Record<string, string>>;
  /** For the Table API, such as `{ column: 'ts', as: "ts - INTERVAL '5' SECOND" }`. */
  readonly watermark?: { readonly column: keyof Columns & string; readonly as: string };
  readonly primaryKey?: readonly (keyof Columns & string)[];
  readonly partitionedBy?: readonly (keyof Columns & string)[];
}

const places = new WeakMap<object, Place>();

/** Gives the descriptor back, with its columns' types known to the compiler. */
export function defineTable<const Columns extends ColumnTypes>(
  descriptor: TableDescriptor<Columns>,
): TableDescriptor<Columns> {
  places.set(descriptor, callSite());
  return descriptor;
}

/** Names SQL that stands in a program, for errors. @internal */
export function sqlName({ file, line }: Place): string {
  return file ? `the SQL at ${file}:${line}` : 'the SQL';
}

/** The table that a descriptor stands for. Only types and formulas are parsed: the options never become text. @internal */
export function catalogTable<Columns extends ColumnTypes>(
  descriptor: TableDescriptor<Columns>,
  session: Session,
): StoredTable {
  const { name, columns, options, watermark, primaryKey, partitionedBy } = descriptor;
  const at = places.get(descriptor) ?? callSite();
  if (typeof name !== 'string' || !columns || !options)
    throw new FreshetError('This is not a table descriptor.', { at, hint: 'Make one with defineTable.' });
  const list = (names: readonly string[]) => `(${names.map(quoteName).join(', ')})`;
  const elements = [
    ...Object.entries(columns).map(([column, type]) => `${quoteName(column)} ${type}`),
    ...(watermark ? [`WATERMARK FOR ${quoteName(watermark.column)} AS ${watermark.as}`] : []),
    ...(primaryKey ? [`PRIMARY KEY ${list(primaryKey)} NOT ENFORCED`] : []),
  ];
  const partitions = partitionedBy ? ` PARTITIONED BY ${list(partitionedBy)}` : '';
  const [statement] = session.parse(`CREATE TABLE t (\n${elements.join(',\n')}\n)${partitions}`, sqlName(at));
  if (statement.kind !== 'create-table') throw new Error('Internal error: CREATE TABLE was parsed as something else');
  const given = Object.entries(options).map(([key, value]) => {
    if (typeof value === 'string') return { key, value: fillVariables(value, session.variables, at), at };
    throw new FreshetError(`The option '${key}' of ${name} is ${value}.`, { at, hint: 'Give a string.' });
  });
  const definition = { ...statement.definition, options: given };
  checkDefinition(definition, session.context(), at);
  return { kind: 'table', id: session.catalogs.identify([{ text: name, at }]), temporary: true, definition, at };
}
