// A catalog's table, as the kafka and upsert-kafka connectors see it.
import { FreshetError } from '../../../support/errors.ts';
import type { CatalogTable, TablePath } from '../../catalog.ts';
import { layoutOf, type Part, type Role, topicFormats } from './options.ts';

type Properties = Readonly<Record<string, string>>;

export const defaultDatabase = 'default';

/** The options that start with a prefix, with another in its place. */
function moved(options: Properties, from: string, to: string): Properties {
  const found = Object.entries(options).filter(([key]) => key.startsWith(from));
  return Object.fromEntries(found.map(([key, value]) => [to + key.slice(from.length), value]));
}

function formatOptions(catalog: Properties, role: Role, { format }: Part): Properties {
  const name = topicFormats[format];
  return {
    [`${role}.format`]: name,
    ...(format !== 'raw' && moved(catalog, 'schema-registry.', `${role}.${name}.`)),
    // A schema seldom allows null in a property that may be absent.
    ...(format === 'json-registry' && { [`${role}.${name}.encode.ignore-null-fields`]: 'true' }),
  };
}

export function connectorOptions(
  catalog: Properties,
  { database, name }: TablePath,
  table: CatalogTable,
  isDeclared: boolean,
): Properties {
  const only = catalog['default-database'] ?? defaultDatabase;
  if (database !== only)
    throw new FreshetError(`There is no database ${database} in this catalog.`, { hint: `Its only one is ${only}.` });
  if (!/^(?!\.\.?$)[\w.-]{1,249}$/.test(name))
    throw new FreshetError(`A topic cannot be named ${name}.`, {
      hint: 'Use at most 249 ASCII letters, digits, dots, hyphens and underscores.',
    });
  const { key, value, keyNames, isUpsert, options } = layoutOf(table);
  return {
    connector: isUpsert ? 'upsert-kafka' : 'kafka',
    topic: name,
    ...moved(catalog, 'properties.', 'properties.'),
    ...moved(catalog, 'schema-registry.', 'catalog.schema-registry.'),
    // No secret is looked up for a reference in a comment or an expression.
    ...(isDeclared && { 'catalog.table': JSON.stringify(table).replaceAll('$', '\\u0024') }),
    ...(!isUpsert && { 'scan.startup.mode': 'earliest-offset', ...(key && { 'key.fields': keyNames.join(';') }) }),
    ...(key && formatOptions(catalog, 'key', key)),
    ...formatOptions(catalog, 'value', value),
    ...options,
  };
}
