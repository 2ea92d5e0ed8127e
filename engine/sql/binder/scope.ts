import type { Expression } from '../../expr/expression.ts';
import { columnAt, fieldOf } from '../../plan/logical/build.ts';
import type { Relation } from '../../plan/relation.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { bareTypeName } from '../../types/text.ts';
import { suggest } from '../suggest.ts';
import type { Name } from '../syntax/expression.ts';

export interface ScopeColumn {
  readonly name: string;
  readonly value: Expression;
  /** The table's alias, or its catalog, database and name. Any end of it qualifies the column. */
  readonly table: readonly string[];
  /** `*` and bare names pass over a column that USING has merged; `*` alone over one that is `unlisted`. */
  readonly visibility?: 'merged' | 'unlisted';
}

export function accessField(row: Expression, { text, at }: Name): Expression {
  if (row.type.kind !== 'ROW') {
    const hint = row.type.kind === 'MAP' ? `Write ['${text}'] to read a key of a map.` : 'Only a ROW has fields.';
    throw new FreshetError(`A value of type ${bareTypeName(row.type)} has no field ${text}.`, { at, hint });
  }
  const names = row.type.fields.map((field) => field.name);
  if (names.includes(text)) return fieldOf(row, names.indexOf(text));
  throw new FreshetError(`This ROW has no field ${text}.`, { at, hint: suggest(text, names, 'fields') });
}

/** The columns that FROM has brought in. */
export class Scope {
  readonly columns: readonly ScopeColumn[];

  constructor(columns: readonly ScopeColumn[]) {
    this.columns = columns;
  }

  static of(relation: Relation, table: readonly string[] = []): Scope {
    return new Scope(relation.fields.map(({ name }, index) => ({ name, table, value: columnAt(relation, index) })));
  }

  /** Those that a bare name can refer to. */
  get unqualified(): ScopeColumn[] {
    return this.columns.filter((column) => column.visibility !== 'merged');
  }

  get tableNames(): string[] {
    return [...new Set(this.columns.flatMap((column) => column.table.slice(-1)))];
  }

  #isAmbiguous(parts: readonly Name[]): boolean {
    return parts.length === 1 && this.unqualified.filter(({ name }) => name === parts[0].text).length > 1;
  }

  /** Whether the name means one thing here. */
  knows(parts: readonly Name[]): boolean {
    return !this.#isAmbiguous(parts) && this.resolve(parts) !== undefined;
  }

  /** Undefined if the name does not start with any table or column here. */
  resolve(parts: readonly Name[]): Expression | undefined {
    for (let length = Math.min(3, parts.length - 1); length >= 0; length--) {
      const columns = length === 0 ? this.unqualified : this.#columnsOf(parts.slice(0, length));
      const name = parts[length];
      const found = columns.filter((column) => column.name === name.text);
      if (found.length > 1) throw ambiguous(name, found);
      if (found.length === 1) return parts.slice(length + 1).reduce(accessField, found[0].value);
    }
    return undefined;
  }

  /** The columns of `*`, `table.*` or `row.*`. */
  expand(qualifier: readonly Name[], at: Place): readonly Pick<ScopeColumn, 'name' | 'value'>[] {
    if (this.columns.length === 0)
      throw new FreshetError('There is no table for * to read.', { at, hint: 'Add FROM.' });
    const columns = qualifier.length === 0 ? this.unqualified : this.#columnsOf(qualifier);
    if (columns.length > 0) return columns.filter((column) => column.visibility !== 'unlisted');
    const row = this.resolve(qualifier);
    if (!row) throw qualifier.length === 1 ? this.#noTable(qualifier[0]) : this.notFound(qualifier);
    if (row.type.kind === 'ROW')
      return row.type.fields.map(({ name }, index) => ({ name, value: fieldOf(row, index) }));
    throw new FreshetError(`A value of type ${bareTypeName(row.type)} has no fields.`, { at, hint: 'Remove the .*' });
  }

  notFound(parts: readonly Name[]): FreshetError {
    for (let length = Math.min(3, parts.length - 1); length > 0; length--) {
      const names = this.#columnsOf(parts.slice(0, length)).map((column) => column.name);
      if (names.length === 0) continue;
      const { text, at } = parts[length];
      return new FreshetError(`${parts[length - 1].text} has no column ${text}.`, {
        at,
        hint: suggest(text, names, 'columns'),
      });
    }
    const [{ text, at }] = parts;
    if (parts.length > 1) return this.#noTable(parts[0]);
    const hint = suggest(
      text,
      this.unqualified.map((column) => column.name),
      'columns',
    );
    return new FreshetError(`There is no column ${text}.`, { at, hint });
  }

  #noTable({ text, at }: Name): FreshetError {
    const rows = this.unqualified.filter((column) => column.value.type.kind === 'ROW').map((column) => column.name);
    return new FreshetError(`There is no table ${text} in this query.`, {
      at,
      hint: suggest(text, [...this.tableNames, ...rows], 'names'),
    });
  }

  #columnsOf(qualifier: readonly Name[]): ScopeColumn[] {
    return this.columns.filter(({ table }) =>
      qualifier.every((part, i) => table.at(i - qualifier.length) === part.text),
    );
  }
}

function ambiguous({ text, at }: Name, columns: readonly ScopeColumn[]): FreshetError {
  const spellings = [...new Set(columns.flatMap(({ table }) => (table.length > 0 ? [`${table.at(-1)}.${text}`] : [])))];
  const hint = spellings.length > 1 ? `Write ${spellings.join(' or ')}.` : 'Give the tables or the columns aliases.';
  return new FreshetError(`More than one column is named ${text}.`, { at, hint });
}

/** Makes names distinct as Flink does, by adding 0, 1 and so on to a repeated one. */
export function uniqueNames(names: readonly string[]): string[] {
  const taken = new Set<string>();
  return names.map((name) => {
    let unique = name;
    for (let suffix = 0; taken.has(unique); suffix++) unique = `${name}${suffix}`;
    taken.add(unique);
    return unique;
  });
}

export function refuseRepeats(names: readonly Name[], what = 'column'): void {
  const seen = new Set<string>();
  for (const { text, at } of names) {
    if (seen.has(text))
      throw new FreshetError(`The ${what} ${text} is named twice.`, { at, hint: 'Remove or rename one.' });
    seen.add(text);
  }
}

/** The index of a name among those that it must be one of. */
export function indexOfName({ text, at }: Name, names: readonly string[], owner: string): number {
  if (names.includes(text)) return names.indexOf(text);
  throw new FreshetError(`${owner} has no column ${text}.`, { at, hint: suggest(text, names, 'columns') });
}
