import { FreshetError } from '../../../support/errors.ts';
import type { CatalogTable } from '../../catalog.ts';
import type { TopicAdmin } from './admin.ts';
import { type Layout, layoutOf, type Part, topicConfigNames } from './options.ts';
import type { Declaration, Subjects } from './subjects.ts';

/** Of the options, it keeps those that the topic does not. */
export function declarationOf(table: CatalogTable, layout?: Layout): Declaration {
  const { columns, otherColumns, watermark, comment } = table;
  const options = Object.entries(table.options).filter(([name]) => !Object.hasOwn(topicConfigNames, name));
  const bareName = (part: Part | undefined) => (part?.fields.length === 1 ? part.fields[0].name : undefined);
  return {
    columns,
    otherColumns,
    watermark,
    comment,
    options: Object.fromEntries(options),
    hasPrimaryKey: table.primaryKey.length > 0,
    bareNames: { key: bareName(layout?.key), value: bareName(layout?.value) },
  };
}

/** Registers a table's schemas and its definition. It is safe to repeat. */
export async function registerTable(subjects: Subjects, table: CatalogTable): Promise<void> {
  const layout = layoutOf(table);
  if (!layout.key && (await subjects.versions('key')).length > 0)
    throw new FreshetError(`The subject ${subjects.nameOf('key')} exists, but the table has no key.`, {
      hint: 'Name its fields in DISTRIBUTED BY or a PRIMARY KEY, or delete the subject.',
    });
  if (layout.key) await subjects.register('key', layout.key);
  await subjects.register('value', layout.value);
  const options = { ...table.options, ...(layout.key && { 'key.format': layout.key.format }) };
  await subjects.declare(declarationOf({ ...table, options }, layout));
}

/** The topic comes last. So a table that is listed is whole, and a failure leaves only what the next attempt takes over. */
export async function createTable(admin: TopicAdmin, subjects: Subjects, topic: string, table: CatalogTable) {
  const { isUpsert, topicConfigs } = layoutOf(table);
  await registerTable(subjects, table);
  await admin.create(topic, table.distribution?.buckets, {
    ...(isUpsert && { 'cleanup.policy': 'compact' }),
    ...topicConfigs,
  });
}
