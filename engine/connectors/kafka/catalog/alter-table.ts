// A topic keeps the records that it has, so a change is made only if they can still be read after it.
import { FreshetError } from '../../../support/errors.ts';
import { bareTypeName } from '../../../types/text.ts';
import type { CatalogTable, TableAlteration } from '../../catalog.ts';
import type { TopicAdmin } from './admin.ts';
import { declarationOf } from './create-table.ts';
import { defaultBareNames, type TopicFacts } from './infer-table.ts';
import { layoutOf, type Part, type Role, topicConfigNames } from './options.ts';
import { columnsIn, holds, mappingOf, versionFor } from './schemas.ts';
import type { Declaration, Subjects } from './subjects.ts';

const copyHint = 'Copy the rows into a new table, with CREATE TABLE … AS.';
/** These say how the same bytes are read. */
const readingOptions = ['key.format', 'value.format', 'key.fields-prefix'];
const widenings = ['INT BIGINT', 'FLOAT DOUBLE'];

function refusal(what: string, hint = copyHint): FreshetError {
  return new FreshetError(`ALTER TABLE cannot ${what}, since the topic's records stay as they are.`, { hint });
}

/** The options that are declared, and not only inferred, after the change. */
function declaredOptions({ declaration }: TopicFacts, before: CatalogTable, after: CatalogTable) {
  const isDeclared = (key: string) =>
    Object.hasOwn(declaration?.options ?? {}, key) || before.options[key] !== after.options[key];
  return Object.fromEntries(Object.entries(after.options).filter(([key]) => isDeclared(key)));
}

/** Undefined unless the change only reads the bytes in another way. The columns are then inferred anew. */
export function reinterpretation(facts: TopicFacts, { before, after }: TableAlteration): Declaration | undefined {
  const changed = [...new Set([before, after].flatMap(({ options }) => Object.keys(options)))].filter(
    (key) => before.options[key] !== after.options[key],
  );
  if (changed.includes('value.fields-include')) throw refusal("change 'value.fields-include'");
  if (!changed.some((key) => readingOptions.includes(key))) return undefined;
  const other = changed.find((key) => !readingOptions.includes(key));
  if (other)
    throw new FreshetError(`'${other}' cannot be changed along with a format or a prefix.`, {
      hint: 'Use two statements.',
    });
  const format = changed.find((key) => key.endsWith('.format') && (after.options[key] ?? 'raw') !== 'raw');
  if (format)
    throw refusal(
      `set '${format}' to '${after.options[format]}'`,
      "Set it to 'raw', or RESET it to follow the subject.",
    );
  const { columns = [], bareNames: old = {} } = facts.declaration ?? {};
  const roles = (['key', 'value'] as const).filter((role) => changed.includes(`${role}.format`));
  const { options } = declarationOf({ ...after, options: declaredOptions(facts, before, after) });
  return {
    ...facts.declaration,
    columns: columns.filter(({ name }) => !roles.some((role) => name === defaultBareNames[role])),
    bareNames: { ...old, ...Object.fromEntries(roles.map((role) => [role, undefined])) },
    options,
  };
}

/** The text of the subject's next version, if the change needs one. */
async function nextSchema(facts: TopicFacts, role: Role, { format, fields }: Part): Promise<string | undefined> {
  if (format === 'raw') return undefined;
  const [subject, [latest], mapping] = [`${facts.name}-${role}`, facts.versions[role], await mappingOf(format)];
  const stored = columnsIn(mapping, subject, latest, fields[0]?.name) ?? [];
  const kept = new Set<string>();
  for (const field of fields) {
    const { name, type } = field;
    const old = stored.find((column) => column.name === name);
    if (!old) continue;
    if (holds(mapping, old, field)) {
      if (old.type.nullable || !type.nullable) kept.add(name);
    } else if (!widenings.includes(`${old.type.kind} ${type.kind}`)) {
      throw refusal(`change ${name} from ${bareTypeName(old.type)} to ${bareTypeName(type)}`);
    }
  }
  if (kept.size === fields.length && versionFor(mapping, subject, [latest], fields)) return undefined;
  if (role === 'key') throw refusal("change the key's columns");
  const version = latest.version + 1;
  const text = mapping.evolved?.(latest.text, fields, kept, version);
  if (text === undefined)
    throw new FreshetError(`ALTER TABLE changes only an Avro record or a JSON object, and ${subject} is neither.`, {
      hint: "Register the next version with the registry's own tools. The table follows it.",
    });
  // A field that is dropped may have defined a type that another uses.
  columnsIn(mapping, subject, { ...latest, text, version }, '');
  return text;
}

export function checkChange({ before, after, renamed }: TableAlteration): void {
  const old = layoutOf(before);
  const keyNames = after.primaryKey.length > 0 ? after.primaryKey : after.distribution?.columns;
  if (!after.distribution || `${keyNames}` !== `${old.keyNames}`)
    throw refusal(`change the records' key, which is ${old.key ? `(${old.keyNames.join(', ')})` : 'absent'}`);
  const layout = layoutOf(after);
  if (layout.options['value.fields-include'] !== old.options['value.fields-include'])
    throw refusal("drop the value's last column");
  if (renamed && old.value.format !== 'raw' && before.columns.some(({ name }) => name === renamed.from))
    throw refusal(`rename ${renamed.from}`, `Add a computed column instead: ADD ${renamed.to} AS ${renamed.from}.`);
  const wasNullable = (name: string) =>
    before.columns.find((column) => column.name === (name === renamed?.to ? renamed.from : name))?.type.nullable ??
    true;
  const tightened = after.columns.find(
    ({ name, type }) => !type.nullable && wasNullable(name) && !after.primaryKey.includes(name),
  );
  if (tightened) throw refusal(`make ${tightened.name} NOT NULL`, 'Let it be NULL.');
  const [had, buckets] = [before.distribution?.buckets ?? 0, after.distribution.buckets];
  if (buckets !== undefined && buckets < had) throw refusal(`go from ${had} buckets to ${buckets}`);
  if (buckets !== undefined && buckets > had && old.isUpsert)
    throw refusal("move an upsert table's keys to other buckets");
}

export async function alterTable(
  admin: TopicAdmin,
  subjects: Subjects,
  facts: TopicFacts,
  alteration: TableAlteration,
) {
  const { before, after } = alteration;
  const layout = layoutOf(after);
  if (layout.key) await nextSchema(facts, 'key', layout.key);
  const schema = await nextSchema(facts, 'value', layout.value);
  const changedConfigs = Object.entries(topicConfigNames).flatMap(([option, name]) =>
    before.options[option] === after.options[option] ? [] : [[name, layout.topicConfigs[name]] as const],
  );
  const { buckets = 0 } = after.distribution ?? {};
  if (changedConfigs.length > 0) await admin.configure(facts.name, changedConfigs);
  if (buckets > facts.partitionCount) await admin.addPartitions(facts.name, buckets);
  if (schema !== undefined) await subjects.addVersion('value', facts.versions.value[0], schema);
  // It says whether there is a primary key, so that a new cleanup policy does not change that.
  await subjects.declare(declarationOf({ ...after, options: declaredOptions(facts, before, after) }, layout));
}
