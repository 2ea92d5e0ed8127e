import { definitionNamed, standInOf } from '../engine/connectors/registry.ts';
import { formatDefinitions } from '../engine/formats/registry.ts';
import { FreshetError, nearest } from '../engine/support/errors.ts';
import { timestampLtzType } from '../engine/types/data-type.ts';
import { isString } from '../engine/types/kinds.ts';
import type { MetadataColumn, Redirect, StandsIn, TableRef } from '../engine/types/table.ts';

export interface RedirectFlags {
  readonly from?: Readonly<Record<string, string>>;
  readonly to?: Readonly<Record<string, string>>;
  /** The field of a `from` table's files that holds a piece of metadata, by `TABLE.KEY`. */
  readonly metadata?: Readonly<Record<string, string>>;
}

/** The table's format and its options, under the names that a table of files uses. A file's record holds the key's columns too. */
function formatOptionsOf(table: TableRef, isWritten: boolean): Record<string, string> {
  const { options, primaryKey, custom } = table;
  const { readsUpserts, writesUpserts } = standInOf(table);
  const { changelog } = custom?.connector?.sink ?? {
    changelog: writesUpserts ? 'upsert' : 'append',
  };
  const takesChanges = changelog === 'retract' || (changelog === 'upsert' && primaryKey.length > 0);
  if (isWritten && takesChanges) return { format: 'debezium-json' };
  const declared = options['value.format'] ?? options.format ?? 'json';
  const format = formatDefinitions.find(({ name }) => name === declared)?.standIn ?? declared;
  const own = Object.entries(options).flatMap(([key, value]) => {
    const name = key.replace(/^value\./, '');
    return name.startsWith(`${format}.`) ? [[name, value]] : [];
  });
  const mode = options[`value.${declared}.changelog-mode`] ?? options[`${declared}.changelog-mode`];
  const isUpsert = readsUpserts || (format !== declared && mode?.toLowerCase() === 'upsert');
  const byKey = isUpsert && { [mode ? 'debezium-json.changelog-mode' : 'source.changelog-mode']: 'upsert' };
  return { format, ...Object.fromEntries(own), ...byKey };
}

/** Says where the files have the table's metadata. A field that is no column comes after the columns. */
function withMetadata(
  files: TableRef,
  table: TableRef,
  columns: readonly MetadataColumn[],
  fieldsByKey: ReadonlyMap<string, string> = new Map(),
) {
  const types = new Map(columns.map(({ key, type }) => [key, type]));
  if (definitionNamed(table.options.connector)?.hasRecordTime) types.set('timestamp', timestampLtzType(3));
  // What a topic has from its value's format, files have from theirs.
  const origins: Record<string, StandsIn['metadata'][string]> = Object.fromEntries(
    columns.map(({ key }) => [key, { key: key.replace(/^value\./, '') }]),
  );
  const fields = [...table.fields];
  for (const [key, name] of fieldsByKey) {
    const refusal = (problem: string, hint: string) =>
      new FreshetError(`--metadata ${table.name}.${key}=${name} ${problem}.`, { hint });
    const type = types.get(key);
    if (!type) {
      const hint = types.size > 0 ? `Its keys are: ${[...types.keys()].join(', ')}.` : 'It has no METADATA column.';
      throw refusal(`names metadata that ${table.name} does not have`, hint);
    }
    const index = fields.findIndex((field) => field.name === name);
    const stored = fields[index]?.type ?? type;
    if (index < 0 && files.options.format === 'raw')
      throw refusal('names a field, and the raw format has none', 'Give such records in a test, with feedRecords.');
    if (type.kind.startsWith('TIMESTAMP') && !stored.kind.startsWith('TIMESTAMP') && !isString(stored))
      throw refusal(`names a column of the type ${stored.kind}, which is not a time`, 'Name a field that holds one.');
    if (index < 0) fields.push({ name, type });
    origins[key] = { field: name };
  }
  return { fields, origins };
}

/** Serves `--from` and `--to`: puts files in the place of any table, so that a job runs unedited with no server. */
export class Redirects {
  readonly #paths: { source: Map<string, string>; sink: Map<string, string> };
  readonly #seen = { source: new Set<string>(), sink: new Set<string>() };
  /** By table, and then by key. */
  readonly #metadataFields = new Map<string, Map<string, string>>();

  constructor({ from = {}, to = {}, metadata = {} }: RedirectFlags) {
    this.#paths = { source: new Map(Object.entries(from)), sink: new Map(Object.entries(to)) };
    for (const [target, field] of Object.entries(metadata)) {
      // Both a table's name and a key may have dots.
      const [table] = Object.keys(from)
        .filter((name) => target.startsWith(`${name}.`))
        .sort((a, b) => b.length - a.length);
      if (table === undefined || field === '') {
        throw new FreshetError(`--metadata ${target}=${field} does not name a table of --from, a key and a field.`, {
          hint: 'Write it as in --from orders=orders.jsonl --metadata orders.timestamp=placed_at.',
        });
      }
      const fields = this.#metadataFields.get(table) ?? new Map<string, string>();
      this.#metadataFields.set(table, fields.set(target.slice(table.length + 1), field));
    }
  }

  readonly apply: Redirect = (table, use, metadata = []) => {
    this.#seen[use].add(table.name);
    // What was written to a folder is read back from there.
    const from = use === 'source' ? this.#paths.source.get(table.name) : undefined;
    const path = from ?? this.#paths.sink.get(table.name);
    if (path === undefined) return table;
    const { path: _place, ...optionPlaces } = table.optionPlaces ?? {};
    if (from === undefined && standInOf(table).isFiles) {
      return { ...table, options: { ...table.options, path }, optionPlaces };
    }
    const options = { connector: 'filesystem', path, ...formatOptionsOf(table, from === undefined) };
    const files = { ...table, options, optionPlaces, partitionKeys: [] };
    if (use === 'sink') return files;
    const fieldsByKey = this.#metadataFields.get(table.name);
    const { fields, origins } = withMetadata(files, table, metadata, fieldsByKey);
    const { looksUp = false } = standInOf(table);
    const standsIn = { connector: table.options.connector, looksUp, metadata: origins };
    return { ...files, fields, standsIn, ...(fieldsByKey && { metadataFields: [...fieldsByKey.values()] }) };
  };

  /** A misspelt name would otherwise send the job to the real server. */
  requireAllUsed(): void {
    for (const [use, flag, verb] of [
      ['source', '--from', 'read'],
      ['sink', '--to', 'write'],
    ] as const) {
      const stray = [...this.#paths[use].keys()].find((name) => !this.#seen[use].has(name));
      if (stray === undefined) continue;
      const meant = nearest(stray, this.#seen[use]);
      const hint = meant ? `Did you mean ${meant}?` : `It ${verb}s: ${[...this.#seen[use]].join(', ') || 'no table'}.`;
      throw new FreshetError(`${flag} names the table ${stray}, which the job does not ${verb}.`, { hint });
    }
  }
}
