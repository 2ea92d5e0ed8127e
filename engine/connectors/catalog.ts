// A catalog whose databases and tables are kept by a server. Every request and answer is plain data.
import type { Options } from '../support/options.ts';
import type { DataType, Field } from '../types/data-type.ts';
import type { Services } from './services.ts';

type Properties = Readonly<Record<string, string>>;

export interface TablePath {
  readonly database: string;
  readonly name: string;
}

/** The part of a catalog that planning needs. It is always loaded, so it imports no client library. */
export interface CatalogDefinition {
  /** What `CREATE CATALOG` gives as 'type'. */
  readonly type: string;
  /** Set if it keeps `distribution`, `otherColumns` and `watermark`. Otherwise a table that has one is refused. */
  readonly keepsWholeDefinition?: boolean;
  /** Set if its one database stands for the server itself, and so cannot be changed or dropped. */
  readonly hasOneDatabase?: boolean;
  /** Reads every option but 'type', and refuses what cannot work. It does no I/O. */
  configure(options: Options): {
    readonly defaultDatabase: string;
    open(services: Services): Promise<ExternalCatalog>;
  };
  /**
   * The options, with 'connector' among them, under which a table of the catalog is read and written.
   * A table that `isDeclared` by a job may not exist yet, and its connector then makes it.
   */
  connectorOptions(catalog: Properties, path: TablePath, table: CatalogTable, isDeclared: boolean): Properties;
}

/** A computed or a metadata column. `index` is its place among all the columns, and an expression is SQL. */
export type OtherColumn = { readonly name: string; readonly index: number; readonly comment?: string | undefined } & (
  | { readonly expression: string }
  | { readonly type: DataType; readonly key?: string | undefined; readonly virtual: boolean }
);

export interface CatalogTable {
  readonly columns: readonly (Field & { readonly comment?: string | undefined })[];
  readonly primaryKey: readonly string[];
  readonly partitionKeys: readonly string[];
  readonly otherColumns?: readonly OtherColumn[] | undefined;
  readonly watermark?: { readonly column: string; readonly expression: string } | undefined;
  /** By the hash of the columns, if it names any. */
  readonly distribution?: { readonly columns: readonly string[]; readonly buckets?: number | undefined } | undefined;
  /** Its own, as SHOW CREATE TABLE gives them. */
  readonly options: Properties;
  readonly comment?: string | undefined;
}

export interface TableAlteration {
  readonly before: CatalogTable;
  readonly after: CatalogTable;
  /** Set when a column has only changed its name. */
  readonly renamed?: { readonly from: string; readonly to: string } | undefined;
}

/** The session checks first that an object exists, or does not. A change whose method is absent is refused by name. */
export interface ExternalCatalog {
  listDatabases(): Promise<string[]>;
  /** Undefined if there is no such database. */
  listTables(database: string): Promise<string[] | undefined>;
  getTable(path: TablePath): Promise<CatalogTable | undefined>;
  createDatabase?(database: string, properties: Properties): Promise<void>;
  alterDatabase?(database: string, set: Properties, reset: readonly string[]): Promise<void>;
  dropDatabase?(database: string): Promise<void>;
  createTable?(path: TablePath, table: CatalogTable): Promise<void>;
  alterTable?(path: TablePath, alteration: TableAlteration): Promise<void>;
  renameTable?(path: TablePath, name: string): Promise<void>;
  dropTable?(path: TablePath): Promise<void>;
  close?(): Promise<void>;
}

export type CatalogMethod = Exclude<keyof ExternalCatalog, 'close'>;
type MethodOf<Method extends CatalogMethod> = NonNullable<ExternalCatalog[Method]>;
export type CatalogArguments<Method extends CatalogMethod> = Parameters<MethodOf<Method>>;
export type CatalogAnswer<Method extends CatalogMethod> = Awaited<ReturnType<MethodOf<Method>>>;

export interface CatalogRequest {
  /** Those of `CREATE CATALOG`. */
  readonly options: Properties;
  readonly method: CatalogMethod;
  readonly args: readonly unknown[];
}
