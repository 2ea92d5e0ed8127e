// The workbench keeps no session. Each request brings its script, whose declarations up to the cursor are applied
// afresh over the stored catalog. So the editor's text is the truth, and running a statement twice is no error.
import { parseScript, type Statement } from '../../../engine/sql/script.ts';
import type { Outcome } from '../../../engine/sql/session.ts';
import { externalCatalogOf } from '../../../engine/sql/statements/external-definitions.ts';
import type { CreateTable, Path } from '../../../engine/sql/syntax/statement.ts';
import { FreshetError } from '../../../engine/support/errors.ts';
import type { ConsoleSession, ConsoleSessionOptions } from '../../session/console-session.ts';
import { placedText, type Span, spanAt, spansOf } from '../../session/statements.ts';
import { openSession } from '../open-session.ts';
import { Alterations } from './alterations.ts';

export interface Cursor {
  readonly script: string;
  readonly position: number;
}

type Options = ConsoleSessionOptions & { readonly catalog: string };

type Named = Statement & { readonly path: Path };

/** A table, a view or a model in its catalog. */
interface Entry {
  readonly object: object;
  readonly isView: boolean;
  remove(): void;
  putBack(): void;
}

function entryIn<Kept extends object>(
  store: Record<'put' | 'remove', (object: Kept) => void>,
  object: Kept | undefined,
): Entry | undefined {
  const isView = object !== undefined && 'kind' in object && object.kind === 'view';
  return object && { object, isView, remove: () => store.remove(object), putBack: () => store.put(object) };
}

/** A model may have the name of a table. */
const isOfModel = ({ kind }: Statement) => kind.endsWith('-model');

const declaringWords = ['CREATE', 'REPLACE', 'ALTER', 'DROP', 'USE', 'SET', 'RESET'];
const done: Outcome = { kind: 'done' };

export const declares = ({ tokens }: Span) => declaringWords.includes(tokens[0].value);

/** CREATE TABLE AS starts a job, so it runs only when the cursor is in it. */
function fillsTable(statement: Statement): statement is Statement & CreateTable {
  return statement.kind === 'create-table' && statement.query !== undefined;
}

/** Setting, resetting and modifying come to the same each time. */
function cannotRepeat(statement: Statement): statement is Named {
  if (statement.kind === 'alter-model') return statement.to !== undefined;
  if (statement.kind !== 'alter-table') return statement.kind === 'rename';
  return !/^(set|reset|modify)/.test(statement.change.kind);
}

export function parseOnly(text: string): Statement {
  const [statement] = parseScript(text, undefined, {});
  return statement;
}

/** A session that takes a script's statements in a form in which they can be run again and again. */
export class ScriptSession {
  readonly sql: ConsoleSession;
  readonly #alterations: Alterations;
  readonly #isTrial: boolean;

  private constructor(sql: ConsoleSession, alterations: Alterations, isTrial: boolean) {
    this.sql = sql;
    this.#alterations = alterations;
    this.#isTrial = isTrial;
  }

  static async open(options: Options): Promise<ScriptSession> {
    const sql = await openSession(options);
    return new ScriptSession(sql, await Alterations.read(options.catalog), options.trial ?? false);
  }

  /** Applies the declarations before the cursor, and executes the statement at it. */
  async executeAt({ script, position }: Cursor): Promise<{ outcome: Outcome; span: Span }> {
    const spans = spansOf(script);
    const span = spanAt(script, spans, position);
    if (!span) throw new FreshetError('There is no statement to run.');
    const above = spans.slice(0, spans.indexOf(span)).filter(declares);
    const statements = [...above, span].map((each) => parseOnly(placedText(script, each)));
    const filling = statements.slice(0, -1).filter(fillsTable);
    let outcome = done;
    for (const [index, statement] of statements.entries()) {
      const isAbove = index < above.length;
      const isMadeAgain = (path: Path) =>
        filling.some((other) => statements.indexOf(other) > index && this.#nameOf(other.path) === this.#nameOf(path));
      if (isAbove && (fillsTable(statement) || (statement.kind === 'drop' && isMadeAgain(statement.path)))) continue;
      outcome = await this.execute(statement, { isAsked: !isAbove }).catch((error) =>
        Promise.reject(this.#unfilled(error, above[index] ?? span, filling)),
      );
    }
    return { outcome, span };
  }

  /** An ALTER that was applied before is skipped, unless it `isAsked` for and can be applied again. */
  async execute(statement: Statement, { isAsked = false } = {}): Promise<Outcome> {
    const onServer = this.#onServer(statement, isAsked);
    if (onServer !== undefined) return onServer ? this.sql.execute(onServer) : done;
    const outcome = cannotRepeat(statement)
      ? await this.#alterOnce(statement, isAsked)
      : await this.#declare(statement);
    if (!this.#isTrial) await this.#alterations.save();
    return outcome;
  }

  /**
   * A catalog that a server keeps holds data, so nothing in it is altered, dropped or replaced unless that is asked for.
   * Gives the statement to execute, null for none, or undefined if it does not change such a catalog.
   */
  #onServer(statement: Statement, isAsked: boolean): Statement | null | undefined {
    const { catalogs } = this.sql.session;
    switch (statement.kind) {
      case 'create-table':
        if (statement.temporary || !catalogs.external(catalogs.identify(statement.path).catalog)) return undefined;
        return isAsked || statement.mode !== 'create' ? statement : { ...statement, mode: 'if-not-exists' };
      case 'drop':
      case 'rename':
      case 'alter-table':
      case 'alter-database':
        if (!externalCatalogOf(statement, catalogs)) return undefined;
        return isAsked ? statement : null;
      default:
        return undefined;
    }
  }

  async #declare(statement: Statement): Promise<Outcome> {
    const { sql } = this;
    switch (statement.kind) {
      case 'create-catalog':
      case 'create-database':
        return sql.execute({ ...statement, ifNotExists: true });
      case 'drop':
      case 'drop-model':
        return sql.execute({ ...statement, ifExists: true });
      case 'create-view':
        return this.#create({ ...statement, orReplace: !statement.ifNotExists }, false);
      case 'create-model':
        return this.#create(statement, !statement.ifNotExists);
      case 'create-table':
        // A table that has been filled is kept, since filling it again would write each row twice.
        return this.#create(statement, statement.mode === 'create' && (this.#isTrial || !statement.query));
      default:
        return sql.execute(statement);
    }
  }

  async #create(statement: Named & { readonly temporary: boolean }, replaces: boolean): Promise<Outcome> {
    const find = () => this.#find(statement, statement.path, statement.temporary);
    const existing = find();
    const outcome = await this.#executeInPlaceOf(replaces && !existing?.isView ? existing : undefined, statement);
    if (find()?.object !== existing?.object && !statement.temporary) this.#alterations.forget(this.#keyOf(statement));
    return outcome;
  }

  async #alterOnce(statement: Named, isAsked: boolean): Promise<Outcome> {
    const { path, text } = statement;
    const to = 'to' in statement ? statement.to : undefined;
    if (!to) {
      if (this.#alterations.has(this.#keyOf(statement), text))
        return isAsked
          ? this.sql.execute(statement).catch((error) => (error instanceof FreshetError ? done : Promise.reject(error)))
          : done;
      const outcome = await this.sql.execute(statement);
      this.#alterations.add(this.#keyOf(statement), text);
      return outcome;
    }
    const newPath = [...path.slice(0, -1), ...to.slice(-1)];
    const key = this.#keyOf(statement, newPath);
    const renamed = this.#alterations.has(key, text) ? this.#find(statement, newPath, false) : undefined;
    if (renamed && !this.#find(statement, path, false)) return done;
    // The script has created it again, and what this statement made of the last one gives way.
    const outcome = await this.#executeInPlaceOf(renamed, statement);
    this.#alterations.forget(key);
    this.#alterations.add(key, text);
    return outcome;
  }

  /** What gives way is put back if the statement fails. */
  async #executeInPlaceOf(old: Entry | undefined, statement: Statement): Promise<Outcome> {
    old?.remove();
    return this.sql.execute(statement).catch((error) => {
      old?.putBack();
      throw error;
    });
  }

  #find(statement: Named, path: Path, temporary: boolean): Entry | undefined {
    const { catalogs } = this.sql.session;
    const id = catalogs.identify(path);
    if (isOfModel(statement)) return entryIn(catalogs.models, catalogs.models.find(id, temporary));
    return entryIn(catalogs, catalogs.find(id, temporary));
  }

  /** What its alterations are noted under. */
  #keyOf(statement: Named, path = statement.path): string {
    return `${isOfModel(statement) ? 'model ' : ''}${this.#nameOf(path)}`;
  }

  /** The error to give for a statement that has failed, which may be for want of a table that was never filled. */
  #unfilled(error: unknown, { tokens }: Span, filling: readonly (Statement & CreateTable)[]): unknown {
    const { catalogs } = this.sql.session;
    const isNamed = (path: Path) =>
      tokens.some(({ text, value }) => [text, value].includes(path[path.length - 1].text));
    const missing = filling.find(({ path }) => isNamed(path) && !catalogs.find(catalogs.identify(path)));
    if (!missing || !(error instanceof FreshetError)) return error;
    return new FreshetError(
      `The table ${missing.path.at(-1)?.text} does not exist until its CREATE TABLE AS has run.`,
      {
        at: missing.at,
        hint: 'That starts a job, so put the cursor in it and run it first.',
      },
    );
  }

  #nameOf(path: Path): string {
    const { catalog, database, name } = this.sql.session.catalogs.identify(path);
    return JSON.stringify([catalog, database, name]);
  }
}
