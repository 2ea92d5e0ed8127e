// A plan is stored, and is read where the user's code is not: at synth, by the CLI, and by the job that replaces it.
// So a table carries an outline of its custom connector and formats, which is plain data, and the code travels beside it.
import type { ChangelogMode } from './batch.ts';
import type { CustomConnector, CustomFormat, OptionNames, TableInfo } from './custom.ts';
import { typeName } from './data-type.ts';
import type { Place } from './errors.ts';
import type { Options } from './options.ts';
import type { TableRef } from './table.ts';

interface Outline extends Required<OptionNames> {
  readonly name: string;
}

export interface ConnectorOutline extends Outline {
  readonly source: { readonly changelog: ChangelogMode; readonly bounded: boolean } | undefined;
  readonly looksUp: boolean;
  readonly sink: { readonly changelog: ChangelogMode } | undefined;
}

export interface FormatOutline extends Outline {
  readonly extension: string;
  readonly decodes: boolean;
  readonly encodes: boolean;
}

export interface CustomOutlines {
  readonly connector: ConnectorOutline | undefined;
  readonly formats: readonly FormatOutline[];
}

export interface Registered<Kind extends Outline, Code> {
  readonly outline: Kind;
  readonly code: Code;
  /** Where it was registered. */
  readonly at: Place | undefined;
}

export interface CustomCode {
  readonly connectors: Map<string, Registered<ConnectorOutline, CustomConnector>>;
  readonly formats: Map<string, Registered<FormatOutline, CustomFormat>>;
}

export function formatNamesIn(options: TableRef['options']): string[] {
  return ['format', 'key.format', 'value.format'].flatMap((key) => options[key] ?? []);
}

/** Adds the outlines of what the table's options name. */
export function withOutlines(table: TableRef, { connectors, formats }: CustomCode): TableRef {
  const custom = {
    connector: connectors.get(table.options.connector)?.outline,
    formats: formatNamesIn(table.options).flatMap((name) => formats.get(name)?.outline ?? []),
  };
  return custom.connector || custom.formats.length > 0 ? { ...table, custom } : table;
}

/** Reads the options that an outline declares, and gives the table as the user's code sees it. */
export function tableInfoOf({ name, fields, primaryKey }: TableRef, outline: Outline, options: Options): TableInfo {
  const optional = outline.optionalOptions.map((key) => [key, options.string(key)]);
  const required = outline.requiredOptions.map((key) => [key, options.required(key, '…')]);
  return {
    name,
    columns: Object.fromEntries(fields.map((field) => [field.name, typeName(field.type)])),
    primaryKey: [...primaryKey],
    options: Object.fromEntries([...required, ...optional].filter(([, value]) => value !== undefined)),
  };
}
