import type { Options } from '../../support/options.ts';
import type { DataType } from '../../types/data-type.ts';
import type { JsonOptions } from '../json/options.ts';

export interface CdcMetadata {
  readonly type: DataType;
  /** The keys that lead to it in an event. */
  readonly path: readonly string[];
  /** For a time: the milliseconds in one of its units. */
  readonly unitMs?: number;
}

export interface ChangeOptions {
  /** With `upsert`, changes are applied by key, so an event need not have the old row. */
  readonly changelog: 'retract' | 'upsert';
  /** That option as the user writes it. */
  readonly changelogOption: string;
  readonly primaryKey: readonly string[];
}

export function readChangeOptions(options: Options, primaryKey: readonly string[] = []): ChangeOptions {
  const changelog = options.choice('changelog-mode', ['all', 'upsert']) === 'upsert' ? 'upsert' : 'retract';
  return { changelog, changelogOption: options.nameOf('changelog-mode'), primaryKey };
}

export function refuseUpsertSink(options: Options, settings: ChangeOptions | undefined): void {
  if (settings?.changelog === 'upsert')
    throw options.error('changelog-mode', 'Events are always written with whole rows.', 'Remove the option.');
}

export interface CdcOptions extends JsonOptions, ChangeOptions {
  readonly dialect: 'debezium' | 'canal' | 'maxwell';
  readonly metadata: Readonly<Record<string, CdcMetadata>>;
  /** Set when each event is wrapped, with its schema beside it. */
  readonly schemaIncluded?: boolean;
  /** The events to keep, by a key and what its value must match. */
  readonly filters?: readonly (readonly [string, (text: string) => boolean])[];
}
