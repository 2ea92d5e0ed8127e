// A topic as a table. Its schemas say which columns there are, and its declaration refines them for as long as it fits.
import type { SubjectVersion } from '../../../formats/schema-registry/confluent.ts';
import { BYTES, notNull, typeName, withNullability } from '../../../types/data-type.ts';
import type { CatalogTable } from '../../catalog.ts';
import type { Topic } from './admin.ts';
import type { Column } from './mapping.ts';
import { type Role, type TopicFormat, topicConfigNames } from './options.ts';
import { columnsOfSubject, holds, mappingOf, type RegistryFormat, schemaKinds } from './schemas.ts';
import type { Declaration } from './subjects.ts';

export interface TopicFacts extends Topic {
  readonly name: string;
  readonly versions: Record<Role, readonly SubjectVersion[]>;
  readonly declaration: Declaration | undefined;
}

export const defaultBareNames = { key: 'key', value: 'val' };
const clashPrefix = 'key_';
const durationUnits = { d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000, ms: 1 };
const sizeUnits = { gb: 2 ** 30, mb: 2 ** 20, kb: 2 ** 10, bytes: 1 };

function optionOfConfig(option: string, value: string): string {
  if (option === 'kafka.cleanup-policy') return value.includes(',') ? 'delete-compact' : value || 'delete';
  // Zero stands for no limit, so Kafka's own zero is shown as the least limit there is.
  const amount = option.startsWith('kafka.retention.') && value === '0' ? 1 : Number(value);
  if (amount <= 0 || !Number.isSafeInteger(amount)) return '0';
  const units = Object.entries(option.endsWith('time') ? durationUnits : sizeUnits);
  const [unit, size] = units.find(([, each]) => amount % each === 0) ?? ['', 1];
  return `${amount / size} ${unit}`;
}

async function partOf(facts: TopicFacts, role: Role, prefix = ''): Promise<{ format: TopicFormat; columns: Column[] }> {
  const { declaration, versions } = facts;
  const bareName = declaration?.bareNames[role] ?? defaultBareNames[role];
  const declaredAs = (name: string) => declaration?.columns.find((column) => column.name === name);
  const formats = Object.keys(schemaKinds) as RegistryFormat[];
  const format = formats.find((one) => schemaKinds[one] === versions[role].at(0)?.kind);
  if (format && declaration?.options[`${role}.format`] !== 'raw') {
    const mapping = await mappingOf(format);
    const columns = columnsOfSubject(mapping, `${facts.name}-${role}`, versions[role], bareName)?.map((stored) => {
      const name = prefix + stored.name;
      const declared = declaredAs(name);
      const type = declared && holds(mapping, stored, declared) ? declared.type : stored.type;
      return { name, type: withNullability(type, stored.type.nullable), comment: declared?.comment ?? stored.comment };
    });
    if (columns) return { format, columns };
  }
  return { format: 'raw', columns: [declaredAs(prefix + bareName) ?? { name: prefix + bareName, type: BYTES }] };
}

/** With no subject for it, a key is a column only where it may be all that tells the rows apart. */
function hasKey({ versions, declaration, isCompacted }: TopicFacts): boolean {
  if (versions.key.length > 0 || declaration?.options['key.format'] === 'raw' || isCompacted) return true;
  return versions.value.length === 0 && declaration?.options['value.format'] !== 'raw';
}

function isAlike(first: Column, second: Column): boolean {
  return first.name === second.name && typeName(notNull(first.type)) === typeName(notNull(second.type));
}

async function keyOf(facts: TopicFacts, values: readonly Column[]) {
  const given = facts.declaration?.options['key.fields-prefix'];
  const key = await partOf(facts, 'key', given);
  const isInValue = key.columns.every((column) => values.some((other) => isAlike(column, other)));
  const clashes = key.columns.some(({ name }) => values.some((other) => other.name === name));
  if (isInValue || !clashes) return { ...key, isInValue, prefix: given };
  const prefix = clashPrefix + (given ?? '');
  return { ...(await partOf(facts, 'key', prefix)), isInValue, prefix };
}

export async function inferTable(facts: TopicFacts): Promise<CatalogTable> {
  const { declaration, configs } = facts;
  const value = await partOf(facts, 'value');
  const key = hasKey(facts) ? await keyOf(facts, value.columns) : undefined;
  const keyNames = key?.columns.map(({ name }) => name) ?? [];
  // The key's own columns stand where they were declared, and otherwise first.
  const placed = (key && !key.isInValue ? key.columns : []).map((column, i) => {
    const index = declaration?.columns.findIndex(({ name }) => name === column.name) ?? -1;
    return { column, index: index < 0 ? i : index };
  });
  const columns = [...value.columns];
  for (const { column, index } of placed.sort((a, b) => a.index - b.index)) columns.splice(index, 0, column);
  const ofTopic = Object.entries(topicConfigNames).flatMap(([option, name]) =>
    Object.hasOwn(configs, name) ? [[option, optionOfConfig(option, configs[name])]] : [],
  );
  const ofLayout = /^(key\.|value\.)/;
  return {
    columns,
    otherColumns: declaration?.otherColumns,
    watermark: declaration?.watermark,
    comment: declaration?.comment,
    primaryKey: (declaration?.hasPrimaryKey ?? facts.isCompacted) ? keyNames : [],
    partitionKeys: [],
    distribution: { columns: keyNames, buckets: facts.partitionCount },
    options: {
      ...Object.fromEntries(Object.entries(declaration?.options ?? {}).filter(([name]) => !ofLayout.test(name))),
      ...Object.fromEntries(ofTopic),
      ...(key && { 'key.format': key.format }),
      ...(key?.prefix && { 'key.fields-prefix': key.prefix }),
      ...(key?.isInValue && { 'value.fields-include': 'all' }),
      'value.format': value.format,
    },
  };
}
