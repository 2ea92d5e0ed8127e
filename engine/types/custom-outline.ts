// A plan is stored, and is read where the user's code is not: at synth, by the CLI, and by the job that replaces it.
// So a table carries an outline of its custom connector and formats, which is plain data, and the code travels beside it.

import type { Place } from '../support/errors.ts';
import type { ChangelogMode } from './batch.ts';
import type { CustomConnector, CustomFormat, OptionNames } from './custom.ts';

export interface Outline extends Required<OptionNames> {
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

export function formatNamesIn(options: Readonly<Record<string, string>>): string[] {
  return ['format', 'key.format', 'value.format'].flatMap((key) => options[key] ?? []);
}
