// Keeps a session's catalogs in a folder, a JSON file for each catalog, database, table, view and model. Clients that
// share the folder write only what they change. Nothing is bound on loading, so a view whose table is gone does no harm.
import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { bindSchema } from '../../engine/sql/binder/tables.ts';
import { type Described, newCatalog } from '../../engine/sql/catalog/catalogs.ts';
import type { CatalogObject, View } from '../../engine/sql/catalog/objects.ts';
import { parseScript } from '../../engine/sql/script.ts';
import type { Session } from '../../engine/sql/session.ts';
import { createTableText } from '../../engine/sql/statements/definition-text.ts';
import { createModelText, modelOf } from '../../engine/sql/statements/models.ts';
import type { Name } from '../../engine/sql/syntax/expression.ts';
import { FreshetError, messageOf } from '../../engine/support/errors.ts';
import { fileFailure, requireLocalFolder, writeAtomically } from '../../engine/support/files.ts';

const version = 1;
const suffix = '.catalog.json';

interface Entry extends Partial<Pick<View, 'namespace' | 'columns' | 'comment'>> {
  readonly version: number;
  /** A catalog's name, then a database's, then a table's or a view's. */
  readonly path: readonly string[];
  readonly options?: readonly (readonly [string, string])[];
  readonly defaultDatabase?: string;
  /** Set for a model, which may have the name of a table. */
  readonly isModel?: true;
  /** A table's or a model's CREATE statement, or a view's query. */
  readonly sql?: string;
}

/** The hash keeps names apart that differ only in what a file's name cannot hold. */
function fileNameOf(entry: Pick<Entry, 'path' | 'isModel'>): string {
  const path = entry.isModel ? [...entry.path, 'model'] : entry.path;
  const readable = path
    .join('.')
    .replace(/[^\w.]/g, '_')
    .slice(-80);
  return `${readable}-${createHash('sha256').update(JSON.stringify(path)).digest('hex').slice(0, 8)}${suffix}`;
}

export class CatalogFolder {
  /** The files that the loaded views read. */
  readonly files: Name[] = [];
  readonly #folder: string;
  readonly #session: Session;
  readonly #texts = new WeakMap<CatalogObject, string>();
  #saved = new Map<string, string>();

  constructor(folder: string, session: Session) {
    this.#folder = folder;
    this.#session = session;
  }

  async load(): Promise<void> {
    const folder = this.#folder;
    requireLocalFolder(folder, 'catalog folder');
    await mkdir(folder, { recursive: true }).catch((error) => Promise.reject(fileFailure(`make ${folder}`, error)));
    const names = (await readdir(folder)).filter((name) => name.endsWith(suffix));
    const entries = await Promise.all(names.map((name) => this.#read(join(folder, name))));
    for (const { entry, file } of entries.sort((a, b) => a.entry.path.length - b.entry.path.length))
      this.#restore(entry, file);
    this.#saved = this.#current();
  }

  async save(): Promise<void> {
    const current = this.#current();
    for (const [name, text] of current)
      if (this.#saved.get(name) !== text) await writeAtomically(join(this.#folder, name), Buffer.from(text));
    for (const name of this.#saved.keys()) if (!current.has(name)) await rm(join(this.#folder, name), { force: true });
    this.#saved = current;
  }

  async #read(file: string): Promise<{ entry: Entry; file: string }> {
    const entry: Entry | null = await readFile(file, 'utf8')
      .then(JSON.parse)
      .catch((error) => {
        const hint = 'Mend the file, or delete it.';
        throw new FreshetError(`The catalog cannot be read: ${messageOf(error)}.`, { at: { file }, hint });
      });
    if (entry?.version === version && Array.isArray(entry.path)) return { entry, file };
    throw new FreshetError('This entry of the catalog is in a form that this release does not know.', {
      at: { file },
      hint: 'Upgrade Freshet, or delete the file.',
    });
  }

  #restore({ path, options, defaultDatabase, comment, sql = '', namespace, columns }: Entry, file: string): void {
    const { catalogs } = this.#session;
    const [catalog, database, name] = path;
    const described = { options: new Map(options), comment };
    if (defaultDatabase !== undefined) {
      catalogs.byName.set(catalog, newCatalog(defaultDatabase, described));
      return;
    }
    const { databases } = catalogs.catalog(catalog, { file });
    if (name === undefined) {
      databases.set(database, { ...described, objects: new Map() });
      return;
    }
    const [statement] = parseScript(sql, file);
    const common = { id: { catalog, database, name }, temporary: false };
    if (statement?.kind === 'create-model') {
      catalogs.models.put(modelOf(statement, common.id));
      return;
    }
    let object: CatalogObject;
    if (statement?.kind === 'create-table') {
      object = { kind: 'table', ...common, definition: statement.definition, at: statement.at };
    } else if (statement?.kind === 'query' && namespace && columns) {
      object = { kind: 'view', ...common, body: { query: statement.query, text: sql }, namespace, columns, comment };
      this.files.push(...(statement.files ?? []));
    } else {
      throw new FreshetError('This entry holds no table, view or model.', { at: { file }, hint: 'Delete the file.' });
    }
    this.#texts.set(object, sql);
    catalogs.put(object, { file });
  }

  /** Each file's text, by its name. */
  #current(): Map<string, string> {
    const entries: Omit<Entry, 'version'>[] = [];
    const described = ({ options, comment }: Described) => ({ options: [...options], comment });
    for (const [catalogName, catalog] of this.#session.catalogs.byName) {
      entries.push({ path: [catalogName], defaultDatabase: catalog.defaultDatabase, ...described(catalog) });
      for (const [databaseName, database] of catalog.databases) {
        entries.push({ path: [catalogName, databaseName], ...described(database) });
        for (const [name, object] of database.objects)
          entries.push({ path: [catalogName, databaseName, name], ...this.#contentOf(object) });
      }
      for (const model of this.#session.catalogs.models.within({ catalog: catalogName })) {
        const path = [catalogName, model.id.database, model.id.name];
        if (!model.temporary) entries.push({ path, isModel: true, sql: createModelText(model) });
      }
    }
    return new Map(entries.map((entry) => [fileNameOf(entry), `${JSON.stringify({ version, ...entry }, null, 2)}\n`]));
  }

  #contentOf(object: CatalogObject): Partial<Entry> {
    if (object.kind === 'view') {
      const { body, namespace, columns, comment } = object;
      return { sql: body.text, namespace, columns, comment };
    }
    const sql =
      this.#texts.get(object) ?? createTableText(object, bindSchema(object.definition, this.#session.context()).fields);
    this.#texts.set(object, sql);
    return { sql };
  }
}
