import { catalogDefinitions } from '../../connectors/registry.ts';
import { FreshetError, type Place } from '../../support/errors.ts';
import { suggest } from '../suggest.ts';
import type { Name } from '../syntax/expression.ts';
import type { Path } from '../syntax/statement.ts';
import { AttachedCatalog, type CatalogAccess } from './external.ts';
import { Models } from './models.ts';
import {
  type CatalogObject,
  defaultNamespace,
  type Identifier,
  type Model,
  type Namespace,
  qualifiedName,
  type StoredTable,
} from './objects.ts';

export interface Described {
  readonly options: Map<string, string>;
  comment?: string;
}

export interface Database extends Described {
  readonly objects: Map<string, CatalogObject>;
}

export interface Catalog extends Described {
  readonly defaultDatabase: string;
  readonly databases: Map<string, Database>;
}

export const inMemoryType = 'generic_in_memory';

export function newCatalog(defaultDatabase: string, described: Described): Catalog {
  const database: Database = { options: new Map(), objects: new Map() };
  return { ...described, defaultDatabase, databases: new Map([[defaultDatabase, database]]) };
}

export function pathText(path: Path): string {
  return path.map((name) => name.text).join('.');
}

/**
 * A session's catalogs, and its temporary objects, which hide permanent ones of the same name.
 * Of a catalog that a server keeps, only the tables that a job declares are in memory.
 */
export class Catalogs {
  /** How often a name has come to stand for another object. */
  replacedCount = 0;
  readonly byName = new Map([
    [defaultNamespace.catalog, newCatalog(defaultNamespace.database, { options: new Map([['type', inMemoryType]]) })],
  ]);
  current = defaultNamespace;
  /** By path: a table for each file that the host has looked into, and the statement that would declare it. */
  readonly files = new Map<string, { readonly table: StoredTable; readonly text: string }>();
  readonly models = new Models();
  readonly #temporary = new Map<string, CatalogObject>();
  readonly #access: CatalogAccess;

  constructor(access: CatalogAccess = {}) {
    this.#access = access;
  }

  boundOptions(name: string): Readonly<Record<string, string>> | undefined {
    const { bound = {} } = this.#access;
    return Object.hasOwn(bound, name) ? bound[name] : undefined;
  }

  /** Undefined unless a server keeps the catalog. */
  external(name: string): AttachedCatalog | undefined {
    const options = this.byName.get(name)?.options;
    const type = options?.get('type');
    const definition = type === inMemoryType ? undefined : catalogDefinitions().find((one) => one.type === type);
    return options && definition && new AttachedCatalog(name, definition, Object.fromEntries(options), this.#access);
  }

  catalog(name: string, at?: Place): Catalog {
    const catalog = this.byName.get(name);
    if (catalog) return catalog;
    throw new FreshetError(`There is no catalog ${name}.`, { at, hint: suggest(name, this.byName.keys(), 'catalogs') });
  }

  database({ catalog, database: name }: Namespace, at?: Place): Database {
    const { databases } = this.catalog(catalog, at);
    const external = this.external(catalog);
    if (external?.changes === 'apply') external.tablesIn(name, at);
    if (external && !databases.has(name)) databases.set(name, { options: new Map(), objects: new Map() });
    const database = databases.get(name);
    if (database) return database;
    throw new FreshetError(`There is no database ${name}.`, { at, hint: suggest(name, databases.keys(), 'databases') });
  }

  namespaceOf(path: Path): Namespace {
    if (path.length > 2) throw tooManyParts(path, 'catalog.database');
    return { catalog: path.at(-2)?.text ?? this.current.catalog, database: path[path.length - 1].text };
  }

  identify(path: Path, namespace = this.current): Identifier {
    if (path.length > 3) throw tooManyParts(path, 'catalog.database.table');
    return {
      catalog: path.at(-3)?.text ?? namespace.catalog,
      database: path.at(-2)?.text ?? namespace.database,
      name: path[path.length - 1].text,
    };
  }

  find(id: Identifier, temporary?: boolean, at?: Place): CatalogObject | undefined {
    if (temporary === undefined) return this.find(id, true) ?? this.find(id, false, at);
    return this.declared(id, temporary) ?? (temporary ? undefined : this.external(id.catalog)?.find(id, at));
  }

  /** The same, without asking any server. */
  declared(id: Identifier, temporary: boolean): CatalogObject | undefined {
    if (temporary) return this.#temporary.get(qualifiedName(id));
    return this.byName.get(id.catalog)?.databases.get(id.database)?.objects.get(id.name);
  }

  get(path: Path, namespace = this.current, otherNames: Iterable<string> = []): CatalogObject {
    const id = this.identify(path, namespace);
    const object = this.find(id, undefined, path[path.length - 1].at);
    if (object) return object;
    this.database(id, path[0].at);
    const names = [...otherNames, ...this.namesIn(id, path[0].at)];
    const hint = names.length > 0 ? suggest(id.name, names, 'tables') : 'Declare it first, with CREATE TABLE.';
    throw new FreshetError(`There is no table ${pathText(path)}.`, { at: path[path.length - 1].at, hint });
  }

  model(path: Path, namespace = this.current): Model {
    const id = this.identify(path, namespace);
    const model = this.models.find(id);
    if (model) return model;
    const names = this.models.within(id).map((other) => other.id.name);
    const hint = names.length > 0 ? suggest(id.name, names, 'models') : 'Declare it first, with CREATE MODEL.';
    throw new FreshetError(`There is no model ${pathText(path)}.`, { at: path[path.length - 1].at, hint });
  }

  file({ text: path, at }: Name): { readonly table: StoredTable; readonly text: string } {
    const file = this.files.get(path);
    if (file) return file;
    throw new FreshetError("A job reads declared tables, so that a change in a file cannot change the job's columns.", {
      at,
      hint: `Declare a table for it. \`freshet sql -e "DESCRIBE '${path}'"\` prints one to start from.`,
    });
  }

  objectsIn({ catalog, database }: Namespace): CatalogObject[] {
    const permanent = this.byName.get(catalog)?.databases.get(database)?.objects.values() ?? [];
    const temporary = [...this.#temporary.values()].filter(
      ({ id }) => id.catalog === catalog && id.database === database,
    );
    return [...permanent, ...temporary];
  }

  /** Those of its tables and views, with the tables that a server keeps. */
  namesIn(namespace: Namespace, at?: Place): string[] {
    const kept = this.external(namespace.catalog)?.tablesIn(namespace.database, at) ?? [];
    return [...kept, ...this.objectsIn(namespace).map(({ id }) => id.name)];
  }

  put(object: CatalogObject, at?: Place): void {
    const { id } = object;
    if (this.declared(id, true) ?? this.declared(id, false)) this.replacedCount++;
    const external = this.external(id.catalog);
    if (object.temporary) this.#temporary.set(qualifiedName(id), object);
    else if (external?.changes === 'apply' && object.kind === 'table')
      external.call('createTable', id, external.tableOf(object.definition));
    else this.database(object.id, at).objects.set(object.id.name, object);
  }

  remove({ id, temporary }: CatalogObject): void {
    if (temporary) this.#temporary.delete(qualifiedName(id));
    else this.database(id).objects.delete(id.name);
  }
}

function tooManyParts(path: Path, form: string): FreshetError {
  return new FreshetError(`The name ${pathText(path)} has too many parts.`, { at: path[0].at, hint: `Write ${form}.` });
}
