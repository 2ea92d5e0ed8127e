import type { ConflictClause } from '../../plan/relation.ts';
import type { Place } from '../../support/errors.ts';
import type { DataType } from '../../types/data-type.ts';
import type { Name, Term } from './expression.ts';
import type { Hint, Option, Query } from './query.ts';

/** An object's name, after as much of its catalog and database as was written. */
export type Path = readonly Name[];

/** An expression in a table's definition, with the text that DESCRIBE shows for it. */
export interface Formula {
  readonly term: Term;
  readonly text: string;
}

export type ColumnDefinition = { readonly name: Name; readonly comment?: string } & (
  | { readonly kind: 'physical'; readonly type: DataType }
  | { readonly kind: 'computed'; readonly formula: Formula }
  | { readonly kind: 'metadata'; readonly type: DataType; readonly key?: string; readonly virtual: boolean }
);

export interface WatermarkDefinition {
  readonly column: Name;
  readonly formula: Formula;
}

export interface KeyDefinition {
  readonly name?: string;
  readonly columns: readonly Name[];
  readonly at: Place;
}

export interface Distribution {
  readonly algorithm?: 'HASH' | 'RANGE';
  readonly columns: readonly Name[];
  readonly buckets?: number;
  readonly at: Place;
}

export type ColumnPosition = 'first' | { readonly after: Name };

/** What stands between the brackets of CREATE TABLE, ALTER TABLE ADD and ALTER TABLE MODIFY. */
export interface SchemaElements {
  readonly columns: readonly (ColumnDefinition & { readonly position?: ColumnPosition })[];
  readonly watermark?: WatermarkDefinition;
  readonly primaryKey?: KeyDefinition;
}

export interface TableDefinition extends SchemaElements {
  readonly comment?: string;
  readonly distribution?: Distribution;
  readonly partitionKeys: readonly Name[];
  readonly options: readonly Option[];
  /** For a table that a server's catalog keeps, whose options name none. */
  readonly connector?: Name;
}

export const likeFeatures = [
  'ALL',
  'CONSTRAINTS',
  'DISTRIBUTION',
  'PARTITIONS',
  'GENERATED',
  'METADATA',
  'OPTIONS',
  'WATERMARKS',
] as const;

export interface LikeRule {
  readonly strategy: 'INCLUDING' | 'EXCLUDING' | 'OVERWRITING';
  readonly feature: (typeof likeFeatures)[number];
  readonly at: Place;
}

export interface CreateTable {
  readonly kind: 'create-table';
  readonly path: Path;
  readonly temporary: boolean;
  readonly mode: 'create' | 'if-not-exists' | 'replace' | 'create-or-replace';
  readonly definition: TableDefinition;
  readonly like?: { readonly path: Path; readonly rules: readonly LikeRule[] };
  readonly query?: Query;
  /** The order of the query's columns, when the brackets hold only names. */
  readonly columnOrder?: readonly Name[];
}

export type TableChange =
  | { readonly kind: 'add' | 'modify'; readonly elements: SchemaElements }
  | { readonly kind: 'add-distribution' | 'modify-distribution'; readonly distribution: Distribution }
  | { readonly kind: 'drop-columns'; readonly names: readonly Name[] }
  | { readonly kind: 'drop-key'; readonly name?: Name }
  | { readonly kind: 'drop-watermark' | 'drop-distribution' }
  | { readonly kind: 'rename-column'; readonly from: Name; readonly to: Name }
  | { readonly kind: 'set'; readonly options: readonly Option[] }
  | { readonly kind: 'reset'; readonly keys: readonly Name[] };

export interface Insert {
  readonly kind: 'insert';
  readonly path: Path;
  readonly overwrite: boolean;
  readonly hints: readonly Hint[];
  readonly partition: readonly { readonly name: Name; readonly value: Term }[];
  readonly columns?: readonly Name[];
  readonly query: Query;
  readonly onConflict?: ConflictClause;
  readonly at: Place;
}

export interface ViewBody {
  readonly query: Query;
  readonly text: string;
}

export interface NameFilter {
  readonly pattern: string;
  readonly negated: boolean;
  readonly ignoreCase: boolean;
}

export type Listing = 'catalogs' | 'databases' | 'tables' | 'views' | 'columns' | 'functions' | 'user-functions';

/** What runs as a job. */
export type Work =
  | { readonly kind: 'query'; readonly query: Query }
  | Insert
  | { readonly kind: 'statement-set'; readonly inserts: readonly Insert[] };

export type Definition =
  | CreateTable
  | {
      readonly kind: 'create-view';
      readonly path: Path;
      readonly temporary: boolean;
      readonly ifNotExists: boolean;
      readonly orReplace: boolean;
      readonly columns?: readonly Name[];
      readonly comment?: string;
      readonly body: ViewBody;
    }
  | {
      readonly kind: 'create-catalog' | 'create-database';
      readonly path: Path;
      readonly ifNotExists: boolean;
      readonly comment?: string;
      readonly options: readonly Option[];
    }
  | { readonly kind: 'alter-table'; readonly path: Path; readonly ifExists: boolean; readonly change: TableChange }
  | { readonly kind: 'alter-view'; readonly path: Path; readonly body: ViewBody }
  | {
      readonly kind: 'rename';
      readonly object: 'table' | 'view';
      readonly path: Path;
      readonly ifExists: boolean;
      readonly to: Path;
    }
  | {
      readonly kind: 'alter-catalog' | 'alter-database';
      readonly path: Path;
      readonly set: readonly Option[];
      readonly reset: readonly Name[];
      readonly comment?: string;
    }
  | {
      readonly kind: 'drop';
      readonly object: 'catalog' | 'database' | 'table' | 'view';
      readonly path: Path;
      readonly temporary: boolean;
      readonly ifExists: boolean;
      readonly cascade: boolean;
    }
  | { readonly kind: 'use'; readonly object: 'catalog' | 'database'; readonly path: Path };

export type Inquiry =
  | {
      readonly kind: 'show';
      readonly listing: Listing;
      readonly within?: Path;
      readonly extended?: boolean;
      readonly filter?: NameFilter;
    }
  | { readonly kind: 'show-modules'; readonly full: boolean }
  | { readonly kind: 'show-current'; readonly object: 'catalog' | 'database' }
  | { readonly kind: 'show-create'; readonly object: 'catalog' | 'table' | 'view'; readonly path: Path }
  | { readonly kind: 'describe-file'; readonly file: Name }
  | { readonly kind: 'describe-catalog'; readonly path: Path; readonly extended: boolean };

/** What only a host that runs jobs in the background can carry out. */
export type JobCommand =
  | { readonly kind: 'show-jobs' }
  | { readonly kind: 'stop-job'; readonly job: Name; readonly savepoint: boolean; readonly drain: boolean };

/** What a script can take from a file of code. A connector or format is declared as a function is. */
export type CodeNoun = 'function' | 'connector' | 'format';

export type FunctionStatement =
  | {
      readonly kind: 'create-function';
      readonly noun: CodeNoun;
      readonly name: Name;
      readonly ifNotExists: boolean;
      readonly file: string;
      readonly exportName: string;
      /** Where the file is named. */
      readonly place: Place;
    }
  | { readonly kind: 'drop-function'; readonly noun: CodeNoun; readonly name: Name; readonly ifExists: boolean };

export interface ModelColumn {
  readonly name: Name;
  readonly type: DataType;
  readonly comment?: string;
}

export interface ModelDefinition {
  readonly temporary: boolean;
  readonly inputs: readonly ModelColumn[];
  readonly outputs: readonly ModelColumn[];
  readonly comment?: string;
  readonly options: readonly Option[];
}

export type ModelStatement =
  | ({ readonly kind: 'create-model'; readonly path: Path; readonly ifNotExists: boolean } & ModelDefinition)
  | {
      readonly kind: 'alter-model';
      readonly path: Path;
      readonly ifExists: boolean;
      readonly to?: Path;
      readonly set: readonly Option[];
      readonly reset: readonly Name[];
    }
  | { readonly kind: 'drop-model'; readonly path: Path; readonly temporary: boolean; readonly ifExists: boolean }
  | { readonly kind: 'show-models'; readonly within?: Path; readonly filter?: NameFilter }
  | { readonly kind: 'show-create-model' | 'describe-model'; readonly path: Path };

export type StatementShape =
  | ModelStatement
  | FunctionStatement
  | Work
  | JobCommand
  | Definition
  | Inquiry
  | { readonly kind: 'explain'; readonly subject: Work | CreateTable }
  /** With no option, it lists the settings. */
  | { readonly kind: 'set'; readonly option?: Option }
  /** With no key, it resets all. */
  | { readonly kind: 'reset'; readonly key?: Name };

export type Statement = StatementShape & {
  readonly at: Place;
  readonly text: string;
  /** The files that it names in place of tables. A host must look into them first, and add them to the catalogs. */
  readonly files?: readonly Name[];
};
