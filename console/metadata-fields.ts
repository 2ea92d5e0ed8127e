// Serves `--metadata TABLE.KEY=FIELD`: says where the files of a `--from` table have its metadata.
import { definitionNamed } from '../engine/connectors/registry.ts';
import { FreshetError } from '../engine/support/errors.ts';
import { type DataType, timestampLtzType } from '../engine/types/data-type.ts';
import { isNumeric } from '../engine/types/kinds.ts';
import type { MetadataColumn, MetadataOrigin, TableRef } from '../engine/types/table.ts';

const epochType: DataType = { kind: 'DECIMAL', precision: 28, scale: 9, nullable: true };

/** By table, the field of each key. */
export function metadataFieldsOf(flags: Readonly<Record<string, string>>, tables: readonly string[]) {
  const byTable = new Map<string, Map<string, string>>();
  for (const [target, field] of Object.entries(flags)) {
    // Both a table's name and a key may have dots.
    const [table] = tables.filter((name) => target.startsWith(`${name}.`)).sort((a, b) => b.length - a.length);
    if (table === undefined || field === '') {
      throw new FreshetError(`--metadata ${target}=${field} does not name a table of --from, a key and a field.`, {
        hint: 'Write it as in --from orders=orders.jsonl --metadata orders.timestamp=placed_at.',
      });
    }
    byTable.set(table, (byTable.get(table) ?? new Map()).set(target.slice(table.length + 1), field));
  }
  return byTable;
}

/** Gives the fields of the files, and each key's origin. A field that is no column comes after the columns. */
export function placeMetadata(
  table: TableRef,
  format: string,
  columns: readonly MetadataColumn[],
  fieldsByKey: ReadonlyMap<string, string> = new Map(),
) {
  const types = new Map(columns.map(({ key, type }) => [key, type]));
  if (definitionNamed(table.options.connector)?.hasRecordTime) types.set('timestamp', timestampLtzType(3));
  // What a topic has from its value's format, files have from theirs.
  const origins: Record<string, MetadataOrigin> = Object.fromEntries(
    columns.map(({ key }) => [key, { key: key.replace(/^value\./, '') }]),
  );
  const fields = [...table.fields];
  for (const [key, text] of fieldsByKey) {
    const refusal = (problem: string, hint: string) =>
      new FreshetError(`--metadata ${table.name}.${key}=${text} ${problem}.`, { hint });
    const type = types.get(key);
    if (!type) {
      const hint = types.size > 0 ? `Its keys are: ${[...types.keys()].join(', ')}.` : 'It has no METADATA column.';
      throw refusal(`names metadata that ${table.name} does not have`, hint);
    }
    const isTime = type.kind.startsWith('TIMESTAMP');
    const [, name = text, unit] = (isTime && /^(.+):(m?s)$/.exec(text)) || [];
    const stored = fields.find((field) => field.name === name)?.type;
    if (!stored && format === 'raw')
      throw refusal('names a field, and the raw format has none', 'Give such records in a test, with feedRecords.');
    if (isTime && stored && isNumeric(stored) !== (unit !== undefined)) {
      if (unit) throw refusal(`gives a unit for a column of the type ${stored.kind}`, `Leave out :${unit}.`);
      throw refusal('names a number, and no unit', `For a count since 1970, write ${name}:ms or ${name}:s.`);
    }
    if (!stored) fields.push({ name, type: unit ? epochType : type });
    origins[key] = { field: name, ...(unit && { epochDigits: unit === 's' ? 0 : 3 }) };
  }
  return { fields, origins };
}
