import { aggregateEntries } from '../../expr/aggregates/resolve.ts';
import { functionNames } from '../../expr/functions/catalog.ts';
import { FreshetError, unreachable } from '../../support/errors.ts';
import { maskedValue } from '../../support/passwords.ts';
import { BOOLEAN, type Field, STRING, typeName, withNullability } from '../../types/data-type.ts';
import type { Row } from '../../types/value.ts';
import type { BindContext } from '../binder/context.ts';
import { withRecordTime } from '../binder/record-time.ts';
import { bindSchema, bindView } from '../binder/tables.ts';
import { pathText } from '../catalog/catalogs.ts';
import type { CatalogObject } from '../catalog/objects.ts';
import type { Inquiry, NameFilter, Path, TableDefinition } from '../syntax/statement.ts';
import { createCatalogText, createTableText, createViewText, extrasOf } from './definition-text.ts';

export interface Rows {
  readonly kind: 'rows';
  readonly fields: readonly Field[];
  readonly rows: readonly Row[];
}

export function textRows(names: readonly string[], rows: readonly Row[]): Rows {
  return { kind: 'rows', fields: names.map((name) => ({ name, type: STRING })), rows };
}

/** Answers SHOW and DESCRIBE, with the columns that Flink gives. */
export function answer(inquiry: Inquiry, context: BindContext): Rows {
  const { catalogs } = context;
  switch (inquiry.kind) {
    case 'show':
      return show(inquiry, context);
    case 'show-modules': {
      const core = textRows(['module name'], [['core']]);
      return inquiry.full
        ? { ...core, fields: [...core.fields, { name: 'used', type: BOOLEAN }], rows: [['core', true]] }
        : core;
    }
    case 'show-current':
      return textRows([`current ${inquiry.object} name`], [[catalogs.current[inquiry.object]]]);
    case 'show-create':
      return textRows(['result'], [[createText(inquiry.object, inquiry.path, context)]]);
    case 'describe-file':
      return textRows(['result'], [[catalogs.file(inquiry.file).text]]);
    case 'describe-catalog': {
      const [{ text, at }] = inquiry.path;
      const { options, comment = '' } = catalogs.catalog(text, at);
      const extras = [...options]
        .filter(([key]) => inquiry.extended && key !== 'type')
        .map(([key, value]) => [`option:${key}`, maskedValue(key, value)]);
      return textRows(
        ['info name', 'info value'],
        [['name', text], ['type', options.get('type') ?? ''], ['comment', comment], ...extras.sort()],
      );
    }
    default:
      return unreachable(inquiry);
  }
}

function createText(kind: 'catalog' | 'table' | 'view', path: Path, context: BindContext): string {
  const [{ text, at }] = path;
  if (kind === 'catalog') return createCatalogText(text, context.catalogs.catalog(pathText(path), at));
  const object = context.catalogs.get(path);
  if (object.kind !== kind)
    throw new FreshetError(`${pathText(path)} is a ${object.kind}.`, {
      at,
      hint: `Write SHOW CREATE ${object.kind.toUpperCase()}.`,
    });
  return object.kind === 'view'
    ? createViewText(object)
    : createTableText(object, bindSchema(object.definition, context).fields);
}

/** LIKE, by a table of which prefixes match, so that no pattern can make it slow. */
export function passes(name: string, filter: NameFilter | undefined): boolean {
  if (!filter) return true;
  const [text, pattern] = [name, filter.pattern].map((each) => [...(filter.ignoreCase ? each.toLowerCase() : each)]);
  let matches = [true, ...text.map(() => false)];
  for (const mark of pattern) {
    const first = matches.indexOf(true);
    matches = matches.map((_, i) =>
      mark === '%' ? first >= 0 && i >= first : i > 0 && matches[i - 1] && (mark === '_' || mark === text[i - 1]),
    );
  }
  return matches[text.length] !== filter.negated;
}

function show(inquiry: Inquiry & { kind: 'show' }, context: BindContext): Rows {
  const { listing, within, filter: written, extended = false } = inquiry;
  const filter = written && listing.endsWith('functions') ? { ...written, ignoreCase: true } : written;
  const { catalogs, functions } = context;
  const list = (what: string, names: Iterable<string>) =>
    textRows(
      [`${what} name`],
      [...new Set(names)]
        .filter((name) => passes(name, filter))
        .sort()
        .map((name) => [name]),
    );
  const at = within?.[0].at;
  if (listing === 'columns' && within) {
    const { fields, rows } = describe(catalogs.get(within), within, extended, context);
    return { kind: 'rows', fields, rows: rows.filter(([name]) => passes(String(name), filter)) };
  }
  if (listing === 'catalogs') return list('catalog', catalogs.byName.keys());
  if (listing === 'databases') {
    const name = within ? pathText(within) : catalogs.current.catalog;
    return list(
      'database',
      catalogs.external(name)?.call('listDatabases') ?? catalogs.catalog(name, at).databases.keys(),
    );
  }
  const namespace = within ? catalogs.namespaceOf(within) : catalogs.current;
  if (!catalogs.external(namespace.catalog)) catalogs.database(namespace, at);
  if (listing === 'user-functions') return list('function', functions.keys());
  if (listing === 'functions')
    return list('function', [...functionNames(), ...aggregateEntries.map((entry) => entry.name), ...functions.keys()]);
  if (listing === 'tables') return list('table', catalogs.namesIn(namespace, at));
  return list(
    'view',
    catalogs.objectsIn(namespace).flatMap(({ kind, id }) => (kind === 'view' ? id.name : [])),
  );
}

/** As Flink has no `$rowtime`, EXTENDED adds it only to the tables of a server's catalog. */
function describe(object: CatalogObject, path: Path, extended: boolean, context: BindContext): Omit<Rows, 'kind'> {
  const shown = (table: TableDefinition) => withRecordTime(table, () => extended && table.connector !== undefined);
  const { fields } =
    object.kind === 'table' ? bindSchema(shown(object.definition), context) : bindView(object, context, path[0].at);
  const definition: Partial<TableDefinition> = object.kind === 'table' ? shown(object.definition) : {};
  const { columns = [], watermark, primaryKey } = definition;
  const key = primaryKey?.columns.map((name) => name.text) ?? [];
  const hasComments = columns.some((column) => column.comment !== undefined);
  const rows = fields.map(({ name, type }, i) => [
    name,
    typeName(withNullability(type, true)),
    type.nullable,
    key.includes(name) ? `PRI(${key.join(', ')})` : null,
    (columns[i] && extrasOf(columns[i])) ?? null,
    watermark?.column.text === name ? watermark.formula.text : null,
    ...(hasComments ? [columns[i]?.comment ?? null] : []),
  ]);
  const names = ['name', 'type', 'null', 'key', 'extras', 'watermark', ...(hasComments ? ['comment'] : [])];
  return { fields: names.map((name) => ({ name, type: name === 'null' ? BOOLEAN : STRING })), rows };
}
