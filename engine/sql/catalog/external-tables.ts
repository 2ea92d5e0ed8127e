// Between a table's definition and the plain data that a server's catalog keeps.
import type { CatalogDefinition, CatalogTable, OtherColumn } from '../../connectors/catalog.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { notNull } from '../../types/data-type.ts';
import { Cursor } from '../parser/cursor.ts';
import { parseTerm } from '../parser/expressions.ts';
import type { Option } from '../syntax/query.ts';
import type { ColumnDefinition, Formula, TableDefinition } from '../syntax/statement.ts';

export function propertiesOf(options: readonly Option[]): Record<string, string> {
  return Object.fromEntries(options.map(({ key, value }) => [key, value]));
}

function refuseUnkept(definition: TableDefinition, catalog: string, { keepsWholeDefinition }: CatalogDefinition): void {
  const { columns, options, watermark, distribution } = definition;
  const refusal = (what: string, at: Place, hint: string) =>
    new FreshetError(`A table in the catalog ${catalog} cannot have ${what}.`, { at, hint });
  const connector = options.find(({ key }) => key === 'connector');
  if (connector)
    throw refusal(
      "the option 'connector'",
      connector.at,
      'For a table that is kept elsewhere, write CREATE TEMPORARY TABLE. After LIKE, write (EXCLUDING OPTIONS).',
    );
  if (keepsWholeDefinition) {
    if (distribution?.algorithm === 'RANGE') throw refusal('DISTRIBUTED BY RANGE', distribution.at, 'Use HASH.');
    return;
  }
  const likeHint = 'Leave it out, and add it where the table is read: CREATE TEMPORARY TABLE … (…) LIKE the table.';
  if (watermark) throw refusal('a watermark', watermark.column.at, likeHint);
  if (distribution) throw refusal('DISTRIBUTED BY', distribution.at, 'Use PARTITIONED BY.');
  const other = columns.find(({ kind }) => kind !== 'physical');
  if (other) throw refusal(`the ${other.kind} column ${other.name.text}`, other.name.at, likeHint);
}

function otherColumnOf(column: ColumnDefinition, index: number): OtherColumn[] {
  const common = { name: column.name.text, index, comment: column.comment };
  if (column.kind === 'computed') return [{ ...common, expression: column.formula.text }];
  return column.kind === 'metadata' ? [{ ...common, type: column.type, key: column.key, virtual: column.virtual }] : [];
}

/** It throws for what the catalog cannot keep. */
export function catalogTableOf(definition: TableDefinition, catalog: string, kind: CatalogDefinition): CatalogTable {
  refuseUnkept(definition, catalog, kind);
  const { columns, primaryKey, partitionKeys, options, comment, watermark, distribution } = definition;
  const key = primaryKey?.columns.map(({ text }) => text) ?? [];
  return {
    columns: columns.flatMap((column) => {
      if (column.kind !== 'physical') return [];
      const name = column.name.text;
      return { name, type: key.includes(name) ? notNull(column.type) : column.type, comment: column.comment };
    }),
    otherColumns: columns.flatMap(otherColumnOf),
    watermark: watermark && { column: watermark.column.text, expression: watermark.formula.text },
    distribution: distribution && {
      columns: distribution.columns.map(({ text }) => text),
      buckets: distribution.buckets,
    },
    primaryKey: key,
    partitionKeys: partitionKeys.map(({ text }) => text),
    options: propertiesOf(options),
    comment,
  };
}

export function definitionOf(table: CatalogTable, tableName: string, at: Place): TableDefinition {
  const { otherColumns = [], primaryKey, watermark, distribution } = table;
  const named = (text: string) => ({ text, at });
  const formulaOf = (text: string, owner: string): Formula => ({
    term: parseTerm(new Cursor(text, `${owner} of ${tableName}`)),
    text,
  });
  const columns = table.columns.map(
    (column): ColumnDefinition => ({ ...column, kind: 'physical', name: named(column.name) }),
  );
  for (const column of otherColumns) {
    const common = { name: named(column.name), comment: column.comment };
    columns.splice(
      column.index,
      0,
      'expression' in column
        ? { ...common, kind: 'computed', formula: formulaOf(column.expression, `the column ${column.name}`) }
        : { ...common, kind: 'metadata', type: column.type, key: column.key, virtual: column.virtual },
    );
  }
  return {
    columns,
    watermark: watermark && {
      column: named(watermark.column),
      formula: formulaOf(watermark.expression, 'the watermark'),
    },
    distribution: distribution && {
      algorithm: distribution.columns.length > 0 ? 'HASH' : undefined,
      columns: distribution.columns.map(named),
      buckets: distribution.buckets,
      at,
    },
    primaryKey: primaryKey.length > 0 ? { columns: primaryKey.map(named), at } : undefined,
    partitionKeys: table.partitionKeys.map(named),
    options: Object.entries(table.options).map(([key, value]) => ({ key, value, at })),
    comment: table.comment,
  };
}
