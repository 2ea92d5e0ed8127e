import type { Output, Relation } from '../../plan/relation.ts';
import { FreshetError } from '../../support/errors.ts';
import { withoutTimeAttribute } from '../../types/kinds.ts';
import type { BindContext } from '../binder/context.ts';
import { bindSink } from '../binder/insert.ts';
import { bindResult } from '../binder/queries.ts';
import { sourceWatermarkWarning } from '../binder/record-time.ts';
import { indexOfName, refuseRepeats } from '../binder/scope.ts';
import { pathText } from '../catalog/catalogs.ts';
import type { StoredTable } from '../catalog/objects.ts';
import { unsupported } from '../parser/cursor.ts';
import type { ColumnDefinition, CreateTable, TableDefinition } from '../syntax/statement.ts';
import { checkDefinition, mergeLike } from './table-definitions.ts';

/** What CREATE TABLE would do. It changes nothing yet, so that a job that cannot be planned leaves no table behind. */
export function bindCreateTable(
  statement: CreateTable,
  context: BindContext,
): { table?: StoredTable; output?: Output } {
  const { path, temporary, mode, like, query } = statement;
  const { catalogs } = context;
  const id = catalogs.identify(path);
  const { at } = path[path.length - 1];
  if (query && temporary)
    throw unsupported('CREATE TEMPORARY TABLE … AS', at, 'Remove TEMPORARY, or create a temporary view.');
  if (!temporary) catalogs.database(id, at);
  const external = temporary ? undefined : catalogs.external(id.catalog);
  if (external && mode.endsWith('replace'))
    throw unsupported(`REPLACE TABLE in the catalog ${id.catalog}`, at, 'Use INSERT OVERWRITE, or drop it first.');
  const existing = external?.changes === 'apply' ? external.find(id, at) : catalogs.declared(id, temporary);
  if (existing && (mode === 'create' || (existing.kind === 'view' && mode !== 'if-not-exists'))) {
    throw new FreshetError(`The ${existing.kind} ${pathText(path)} already exists.`, {
      at,
      hint: 'Drop it first, or write IF NOT EXISTS.',
    });
  }
  if (!existing && mode === 'replace')
    throw new FreshetError(`There is no table ${pathText(path)} to replace.`, {
      at,
      hint: 'Write CREATE OR REPLACE TABLE.',
    });

  let { definition } = statement;
  if (like) {
    const base = catalogs.get(like.path);
    if (base.kind === 'view')
      throw new FreshetError(`LIKE needs a table, and ${pathText(like.path)} is a view.`, {
        at: like.path[0].at,
        hint: 'List the columns instead.',
      });
    const options = (external ? undefined : base.connectorOptions) ?? base.definition.options;
    definition = mergeLike({ ...base.definition, options }, definition, like.rules);
  }
  const rows = query && bindResult(query, context);
  if (rows) definition = withQueryColumns(statement, rows);
  if (external) definition = external.withConnector(definition, at);
  checkDefinition(definition, context, at);
  const warning = sourceWatermarkWarning(definition, pathText(path));
  if (warning) context.warn(warning);
  const isKept = existing?.kind === 'table' && mode === 'if-not-exists';
  const created: StoredTable = { kind: 'table', id, temporary, definition, at };
  const table = isKept ? existing : (external?.declared(created) ?? created);
  const columns = rows?.fields.map(({ name }) => ({ text: name, at }));
  const output = rows && bindSink(table, rows, { overwrite: false, hints: [], partition: [], columns, at }, context);
  return { table: existing && mode === 'if-not-exists' ? undefined : table, output };
}

/** Declared columns that the query lacks come first. One that it has too takes the declared type. */
function withQueryColumns({ definition, columnOrder, path }: CreateTable, { fields }: Relation): TableDefinition {
  const { at } = path[path.length - 1];
  const names = fields.map((field) => field.name);
  const selected = fields.map(({ name, type }): ColumnDefinition => {
    const declared = definition.columns.find((column) => column.name.text === name);
    if (declared?.kind === 'computed')
      throw new FreshetError(`The computed column ${name} cannot take values from the query.`, {
        at: declared.name.at,
        hint: 'Rename one of the two.',
      });
    if (!declared && type.kind === 'NULL')
      throw new FreshetError(`The column ${name} has no type.`, { at, hint: 'Write CAST(NULL AS type).' });
    if (!declared && type.nullable && definition.primaryKey?.columns.some((key) => key.text === name)) {
      throw new FreshetError(`The primary key cannot have ${name}, which may be NULL.`, {
        at: definition.primaryKey.at,
        hint: 'Declare the column in the brackets, or use COALESCE in the query.',
      });
    }
    return declared ?? { kind: 'physical', name: { text: name, at }, type: withoutTimeAttribute(type) };
  });
  if (!columnOrder)
    return {
      ...definition,
      columns: [...definition.columns.filter((column) => !selected.includes(column)), ...selected],
    };
  refuseRepeats(columnOrder);
  if (columnOrder.length !== names.length) {
    throw new FreshetError(`The query has ${names.length} columns, but ${columnOrder.length} are named.`, {
      at,
      hint: `Name each of: ${names.join(', ')}.`,
    });
  }
  return { ...definition, columns: columnOrder.map((name) => selected[indexOfName(name, names, 'The query')]) };
}
