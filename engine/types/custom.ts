// The connectors and formats that users write. These types are exported, and so promised for good.
import type { Change } from './js-values.ts';

export interface OptionNames<Required extends string = string, Optional extends string = string> {
  readonly requiredOptions?: readonly Required[];
  readonly optionalOptions?: readonly Optional[];
}

/** The table that a connector or format is serving. */
export interface TableInfo<Required extends string = string, Optional extends string = string> {
  readonly name: string;
  /** The SQL type of each stored column, in their order. */
  readonly columns: Readonly<Record<string, string>>;
  /** Empty when the table has none. */
  readonly primaryKey: readonly string[];
  /** Those that the connector or format declares, with secrets resolved. A format's come without its prefix. */
  readonly options: Readonly<Record<Required, string> & Partial<Record<Optional, string>>>;
}

export interface ReadContext<Table, Position> {
  readonly table: Table;
  /** What an earlier page gave, or the source's `start`. */
  readonly position: Position;
  /** Aborted when the page is no longer wanted. */
  readonly signal: AbortSignal;
}

export interface SourcePage<Position> {
  readonly rows?: readonly object[];
  /** In place of `rows`, for a source that has a `changelog`. */
  readonly changes?: readonly Change<object>[];
  /** Where the next page starts. It is plain data, and is stored in checkpoints. */
  readonly position: Position;
  /** Set when no page follows. */
  readonly done?: boolean;
}

export interface WriteContext<Table> {
  readonly table: Table;
  /** The same each time that these changes are written, and shared with no others. */
  readonly id: string;
  /** Higher than that of any earlier commit that wrote one of the same keys. */
  readonly version: number;
  /** Makes a bad record of a change that the server will never take. */
  reject(change: Change<Record<string, unknown>>, reason: string): void;
}

export interface CustomConnector<Required extends string = string, Optional extends string = string, Position = unknown>
  extends OptionNames<Required, Optional> {
  readonly source?: {
    /** The position of the first page. */
    readonly start: Position;
    /** Says that a page will be `done`, which batch mode needs. */
    readonly bounded?: boolean;
    /** The default is `append`. */
    readonly changelog?: 'append' | 'upsert' | 'retract';
    /** It may be called with one position many times, so it must not consume what it reads. */
    read(
      context: ReadContext<TableInfo<Required, Optional>, Position>,
    ): SourcePage<NoInfer<Position>> | PromiseLike<SourcePage<NoInfer<Position>>>;
  };
  /** The rows whose columns have these values. */
  lookup?(
    key: Record<string, unknown>,
    context: { readonly table: TableInfo<Required, Optional> },
  ): readonly object[] | PromiseLike<readonly object[]>;
  readonly sink?: {
    /** The default is `append`. */
    readonly changelog?: 'append' | 'upsert' | 'retract';
    /** Writes one commit's changes. It may be repeated, even after later commits. */
    write(
      changes: readonly Change<Record<string, unknown>>[],
      context: WriteContext<TableInfo<Required, Optional>>,
    ): unknown;
  };
  /** Whether a call that threw this should be tried again, after a pause. */
  isTransient?(error: unknown): boolean;
}

/** A record is a message of a stream, or a line of a file. */
export interface CustomFormat<Required extends string = string, Optional extends string = string>
  extends OptionNames<Required, Optional> {
  /** What the names of its files end in. The default is `.txt`. */
  readonly extension?: string;
  decode?(bytes: Uint8Array, context: { readonly table: TableInfo<Required, Optional> }): readonly object[];
  encode?(
    row: Record<string, unknown>,
    context: { readonly table: TableInfo<Required, Optional> },
  ): string | Uint8Array;
}
