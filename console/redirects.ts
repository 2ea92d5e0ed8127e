import { standInOf } from '../engine/connectors/registry.ts';
import { formatDefinitions } from '../engine/formats/registry.ts';
import { FreshetError, nearest } from '../engine/support/errors.ts';
import type { Redirect, TableRef } from '../engine/types/table.ts';
import { metadataFieldsOf, placeMetadata } from './metadata-fields.ts';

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

/** Serves `--from` and `--to`: puts files in the place of any table, so that a job runs unedited with no server. */
export class Redirects {
  readonly #paths: { source: Map<string, string>; sink: Map<string, string> };
  readonly #seen = { source: new Set<string>(), sink: new Set<string>() };
  readonly #metadataFields: ReturnType<typeof metadataFieldsOf>;

  constructor({ from = {}, to = {}, metadata = {} }: RedirectFlags) {
    this.#paths = { source: new Map(Object.entries(from)), sink: new Map(Object.entries(to)) };
    this.#metadataFields = metadataFieldsOf(metadata, Object.keys(from));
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
    const options: TableRef['options'] = {
      connector: 'filesystem',
      path,
      ...formatOptionsOf(table, from === undefined),
    };
    const files = { ...table, options, optionPlaces, partitionKeys: [] };
    if (use === 'sink') return files;
    const { fields, origins } = placeMetadata(table, options.format, metadata, this.#metadataFields.get(table.name));
    const { looksUp = false } = standInOf(table);
    const standsIn = { connector: table.options.connector, looksUp, metadata: origins };
    return { ...files, fields, standsIn };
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
