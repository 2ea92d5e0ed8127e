import type {
  CatalogAnswer,
  CatalogArguments,
  CatalogDefinition,
  CatalogMethod,
  CatalogRequest,
  CatalogTable,
} from '../../connectors/catalog.ts';
import { connectorDefinitions } from '../../connectors/registry.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { suggest } from '../suggest.ts';
import type { TableDefinition } from '../syntax/statement.ts';
import { catalogTableOf, definitionOf } from './external-tables.ts';
import { type Identifier, type StoredTable, shortName } from './objects.ts';

/** How a host lets a session reach the catalogs that servers keep. */
export interface CatalogAccess {
  /** Waits for the answer. Absent, only the tables that the job declares are known. */
  readonly call?: (request: CatalogRequest) => unknown;
  /**
   * What a statement that changes such a catalog does. Absent, as in a job, which is planned again at every start:
   * CREATE only declares, the job makes the table when it first writes, and any other change is refused.
   */
  readonly changes?: 'apply' | 'skip';
  /** By a catalog's name: the options that a deploy puts in the place of those of CREATE CATALOG. */
  readonly bound?: Readonly<Record<string, Readonly<Record<string, string>>>> | undefined;
}

/** One catalog that a server keeps, as a session sees it. Nothing is cached, so others' changes show at once. */
export class AttachedCatalog {
  readonly name: string;
  readonly #definition: CatalogDefinition;
  readonly #options: Readonly<Record<string, string>>;
  readonly #access: CatalogAccess;

  constructor(name: string, definition: CatalogDefinition, options: Record<string, string>, access: CatalogAccess) {
    this.name = name;
    this.#definition = definition;
    this.#options = options;
    this.#access = access;
  }

  get changes(): CatalogAccess['changes'] {
    return this.#access.changes;
  }

  get hasOneDatabase(): boolean {
    return this.#definition.hasOneDatabase ?? false;
  }

  call<Method extends CatalogMethod>(method: Method, ...args: CatalogArguments<Method>): CatalogAnswer<Method> {
    const { call } = this.#access;
    if (call) return call({ options: this.#options, method, args }) as CatalogAnswer<Method>;
    throw new FreshetError(`The catalog ${this.name} cannot be asked for its tables here.`, {
      hint: 'Declare each table that the job uses, with CREATE TABLE IF NOT EXISTS. SHOW CREATE TABLE prints its columns.',
    });
  }

  tablesIn(database: string, at?: Place): string[] {
    const names = this.call('listTables', database);
    if (names) return names;
    const known = this.call('listDatabases');
    const hint = known.length > 0 ? suggest(database, known, 'databases') : 'Make it first, with CREATE DATABASE.';
    throw new FreshetError(`There is no database ${database} in the catalog ${this.name}.`, { at, hint });
  }

  find(id: Identifier, at: Place = {}): StoredTable | undefined {
    const table = this.call('getTable', id);
    if (!table) return undefined;
    const definition = this.withConnector(definitionOf(table, shortName(id), at), at);
    return this.#connected({ kind: 'table', id, temporary: false, definition, at }, false);
  }

  /** Says whose metadata the table has, such as `$rowtime`. */
  withConnector(definition: TableDefinition, at: Place): TableDefinition {
    const owner = connectorDefinitions().find(({ catalog }) => catalog === this.#definition);
    return { ...definition, connector: owner && { text: owner.name, at } };
  }

  /** What the server keeps of a definition. It throws for the rest. */
  tableOf(definition: TableDefinition): CatalogTable {
    return catalogTableOf(definition, this.name, this.#definition);
  }

  /** A table of CREATE TABLE, with the options that its connector needs. It throws for one that the catalog could not keep. */
  declared(table: StoredTable): StoredTable {
    return this.#connected(table, true);
  }

  #connected(table: StoredTable, isDeclared: boolean): StoredTable {
    const { id, definition, at } = table;
    const options = this.#definition.connectorOptions(this.#options, id, this.tableOf(definition), isDeclared);
    const placeOf = (key: string) => definition.options.find((option) => option.key === key)?.at ?? at;
    const connectorOptions = Object.entries(options).map(([key, value]) => ({ key, value, at: placeOf(key) }));
    return { ...table, connectorOptions };
  }
}
