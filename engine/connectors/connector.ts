import type { ChangelogMode } from '../types/batch.ts';
import type { DataType } from '../types/data-type.ts';
import type { Options } from '../types/options.ts';
import type { TableRef } from '../types/table.ts';
import type { Sink, SinkRequest } from './sink.ts';
import type { Source, SourceRequest } from './source.ts';

/** The part of a connector that planning needs. It is always loaded, so it imports no client library. */
export interface ConnectorDefinition {
  readonly name: string;
  /** Reads every option of the connector, for both directions, and refuses what cannot work. It does no I/O. */
  configure(options: Options, table: TableRef): Connector;
}

export interface Connector {
  readonly source?: SourceTraits;
  readonly sink?: SinkTraits;
}

export interface SourceTraits {
  readonly changelog: ChangelogMode;
  readonly bounded: boolean;
  /** The type of each metadata key that can be read. */
  readonly metadata: Readonly<Record<string, DataType>>;
  open(request: SourceRequest): Promise<Source>;
}

export interface SinkTraits {
  /** `upsert` takes changes by primary key, and `retract` takes any. */
  readonly accepts: ChangelogMode;
  /** The type of each metadata key that can be written. */
  readonly metadata: Readonly<Record<string, DataType>>;
  readonly canOverwrite?: boolean;
  /** Set when the sink has a `committer`. */
  readonly needsCommitter?: boolean;
  open(request: SinkRequest): Promise<Sink>;
}
