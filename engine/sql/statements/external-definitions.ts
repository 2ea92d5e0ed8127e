import { FreshetError } from '../../support/errors.ts';
import type { BindContext } from '../binder/context.ts';
import { type Catalogs, pathText } from '../catalog/catalogs.ts';
import type { AttachedCatalog } from '../catalog/external.ts';
import { propertiesOf } from '../catalog/external-tables.ts';
import type { CreateTable, Definition } from '../syntax/statement.ts';
import { alterTable } from './alter-table.ts';
import { checkDefinition } from './table-definitions.ts';

type Change = Exclude<Definition, CreateTable>;

/** The catalog that a statement would change, if a server keeps it. */
export function externalCatalogOf(statement: Change, catalogs: Catalogs): AttachedCatalog | undefined {
  const { kind, path } = statement;
  const object = 'object' in statement ? statement.object : kind.replace(/.*-/, '');
  if (kind === 'use' || object === 'catalog') return undefined;
  if (object === 'database') return catalogs.external(catalogs.namespaceOf(path).catalog);
  const id = catalogs.identify(path);
  const isTemporary = ('temporary' in statement && statement.temporary) || catalogs.find(id, true);
  return isTemporary ? undefined : catalogs.external(id.catalog);
}

export function applyExternalDefinition(statement: Change, catalog: AttachedCatalog, context: BindContext): void {
  const { kind, path } = statement;
  const [{ at }] = path;
  const object = 'object' in statement ? statement.object : kind.replace(/.*-/, '');
  if (object === 'view')
    throw new FreshetError(`The catalog ${catalog.name} keeps no views.`, { at, hint: 'Use a TEMPORARY VIEW.' });
  if (object === 'database' && catalog.hasOneDatabase)
    throw new FreshetError(`The catalog ${catalog.name} has one database, which cannot be made, changed or dropped.`, {
      at,
      hint: "Name it with the catalog's 'default-database'.",
    });
  if (catalog.changes === 'apply') {
    if (object === 'database') changeDatabase(statement, catalog, context.catalogs);
    else changeTable(statement, catalog, context);
  } else if (catalog.changes !== 'skip' && kind !== 'create-database') {
    throw new FreshetError(`A job cannot alter or drop ${pathText(path)}, because it would do so at every start.`, {
      at,
      hint: 'Run this statement once, with `freshet sql`.',
    });
  }
}

function changeDatabase(statement: Change, catalog: AttachedCatalog, catalogs: Catalogs): void {
  const { path } = statement;
  const [{ at }] = path;
  const { database } = catalogs.namespaceOf(path);
  const exists = catalog.call('listTables', database) !== undefined;
  if (statement.kind === 'create-database') {
    const { options, comment, ifNotExists } = statement;
    if (exists && !ifNotExists)
      throw new FreshetError(`The database ${pathText(path)} already exists.`, { at, hint: 'Write IF NOT EXISTS.' });
    if (!exists) catalog.call('createDatabase', database, { ...propertiesOf(options), ...(comment && { comment }) });
  } else if (statement.kind === 'alter-database') {
    const { set, reset, comment } = statement;
    catalog.tablesIn(database, at);
    const removed = reset.map(({ text }) => text);
    catalog.call('alterDatabase', database, { ...propertiesOf(set), ...(comment && { comment }) }, removed);
  } else if (statement.kind === 'drop' && (exists || !statement.ifExists)) {
    const tables = catalog.tablesIn(database, at);
    if (catalogs.current.catalog === catalog.name && catalogs.current.database === database)
      throw new FreshetError(`The database ${pathText(path)} is in use, so it cannot be dropped.`, {
        at,
        hint: 'USE another one first.',
      });
    if (tables.length > 0 && !statement.cascade)
      throw new FreshetError(`The database ${pathText(path)} is not empty.`, {
        at,
        hint: 'Add CASCADE to drop its tables too.',
      });
    for (const name of tables) catalog.call('dropTable', { database, name });
    catalog.call('dropDatabase', database);
  }
}

function changeTable(statement: Change, catalog: AttachedCatalog, context: BindContext): void {
  const { catalogs } = context;
  const { path } = statement;
  const { at } = path[path.length - 1];
  if ('ifExists' in statement && statement.ifExists && !catalogs.find(catalogs.identify(path))) return;
  const table = catalogs.get(path);
  if (statement.kind === 'drop') {
    catalog.call('dropTable', table.id);
  } else if (statement.kind === 'rename') {
    const { text: name, at } = statement.to[statement.to.length - 1];
    if (catalogs.find({ ...table.id, name }, false))
      throw new FreshetError(`The table ${name} already exists.`, { at, hint: 'Choose another name.' });
    catalog.call('renameTable', table.id, name);
  } else if (statement.kind === 'alter-table' && table.kind === 'table') {
    const { change } = statement;
    const definition = alterTable(table.definition, change, at);
    checkDefinition(definition, context, at);
    catalog.call('alterTable', table.id, {
      before: catalog.tableOf(table.definition),
      after: catalog.tableOf(definition),
      renamed: change.kind === 'rename-column' ? { from: change.from.text, to: change.to.text } : undefined,
    });
  }
}
