import { aggregateEntries } from '../../engine/expr/aggregates/resolve.ts';
import { findFunction, functionNames } from '../../engine/expr/functions/catalog.ts';
import type { CatalogObject } from '../../engine/sql/catalog/objects.ts';
import type { Session } from '../../engine/sql/session.ts';
import { honouredKeys } from '../../engine/sql/statements/settings.ts';
import { keywords, reservedWords } from '../../engine/sql/syntax/keywords.ts';
import { type Token, tokenize } from '../../engine/sql/syntax/lexer.ts';
import { quoteName, typeName } from '../../engine/types/data-type.ts';
import type { Candidate, Completion } from './views.ts';

const beforeTables = new Set(['FROM', 'JOIN', 'INTO', 'OVERWRITE', 'TABLE', 'VIEW', 'DESCRIBE', 'DESC']);
/** Not every word that a statement starts with is reserved. */
const firstWords =
  'ALTER BEGIN CREATE DESCRIBE DROP EXECUTE EXPLAIN HELP INSERT QUIT RESET SELECT SET SHOW STOP USE WITH';
const otherWords = ['JOB', 'JOBS', 'DRAIN', 'TUMBLE', 'HOP', 'CUMULATE', 'SESSION'];

const isName = (token: Token) => token.kind === 'word' || token.kind === 'quoted-name';
const nameOf = (token: Token) => (token.kind === 'word' ? token.text : token.value);

function spelled(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) && !reservedWords.has(name.toUpperCase()) ? name : quoteName(name);
}

export function columnsOf(object: CatalogObject): { name: string; type?: string }[] {
  if (object.kind === 'view') return object.columns.map(({ name }) => ({ name }));
  return object.definition.columns.map((column) => ({
    name: column.name.text,
    type: column.kind === 'computed' ? `AS ${column.formula.text}` : typeName(column.type),
  }));
}

function functionCandidates(session: Session): Candidate[] {
  const scalars = functionNames().map((name) => ({ name, signature: findFunction(name)?.signature }));
  const all = [...session.functions.values(), ...aggregateEntries, ...scalars];
  return all.map(({ name, signature }) => ({ text: name, kind: 'function', detail: signature }));
}

/** The tokens of the statement that the position is in. */
function statementAt(text: string, position: number): Token[] {
  const tokens = [...tokenize(text)].filter(({ kind }) => kind !== 'end');
  const ends = (token: Token) => token.kind === 'symbol' && token.value === ';';
  const start = tokens.findLastIndex((token) => ends(token) && token.offset < position) + 1;
  const end = tokens.findIndex((token) => ends(token) && token.offset >= position);
  return tokens.slice(start, end < 0 ? undefined : end);
}

function candidatesAfter(before: readonly Token[], tokens: readonly Token[], session: Session): Candidate[] {
  const { catalogs } = session;
  const named = (kind: Candidate['kind'], names: Iterable<string>) =>
    [...names].map((name) => ({ text: spelled(name), kind }));
  const words = (texts: string[]) => texts.map((text): Candidate => ({ text, kind: 'keyword' }));
  const columns = (objects: CatalogObject[]) =>
    objects
      .flatMap(columnsOf)
      .map(({ name, type }): Candidate => ({ text: spelled(name), kind: 'column', detail: type }));
  const objects = catalogs.objectsIn(catalogs.current);
  const tables = named(
    'table',
    objects.map(({ id }) => id.name),
  );
  const mentioned = tokens.flatMap((token, index) => {
    const file = token.kind === 'string' ? catalogs.files.get(token.value)?.table : undefined;
    const object = file ?? objects.find(({ id }) => isName(token) && id.name === nameOf(token));
    const alias = tokens[index + (tokens[index + 1]?.value === 'AS' ? 2 : 1)];
    return object ? [{ object, names: [object.id.name, alias && nameOf(alias)] }] : [];
  });

  const [last, owner] = before.toReversed();
  if (!last) return words(firstWords.split(' '));
  if (last.value === '.' && owner) {
    const name = nameOf(owner);
    const inDatabase = catalogs.objectsIn({ catalog: catalogs.current.catalog, database: name });
    return [
      ...columns(mentioned.filter(({ names }) => names.includes(name)).map(({ object }) => object)),
      ...named(
        'table',
        inDatabase.map(({ id }) => id.name),
      ),
      ...named('database', catalogs.byName.get(name)?.databases.keys() ?? []),
    ];
  }
  const word = last.kind === 'word' ? last.value : '';
  if (word === 'CATALOG') return named('database', catalogs.byName.keys());
  if (word === 'USE' || word === 'DATABASE')
    return [...named('database', catalogs.catalog(catalogs.current.catalog).databases.keys()), ...words(['CATALOG'])];
  if (beforeTables.has(word)) return tables;
  // The select list is written before FROM, when no table has been named yet.
  const inScope = mentioned.length > 0 ? mentioned.map(({ object }) => object) : objects;
  return [...columns(inScope), ...tables, ...functionCandidates(session), ...words([...keywords(), ...otherWords])];
}

/** What could stand at a position of unfinished SQL, the most specific first. */
export function complete(text: string, position: number, session: Session): Completion {
  const tokens = statementAt(text, position);
  const current = tokens.find(({ offset, text: written }) => offset < position && position <= offset + written.length);
  const replaces = current && current.kind !== 'symbol' ? current : undefined;
  const from = replaces?.offset ?? position;
  const before = tokens.filter(({ offset, kind }) => offset < from && kind !== 'comment');
  const typed = text.slice(from, position);

  let all: Candidate[] = [];
  if (before.length === 1 && ['SET', 'RESET'].includes(before[0].value))
    all = honouredKeys.map((key) => ({ text: `'${key}'`, kind: 'setting' }));
  else if (!replaces || replaces.kind === 'word' || typed.startsWith('`'))
    all = candidatesAfter(before, tokens, session);

  const bare = (name: string) => name.replace(/^[`']/, '').toLowerCase();
  const byText = new Map<string, Candidate>();
  for (const candidate of all)
    if (bare(candidate.text).startsWith(bare(typed)) && !byText.has(candidate.text))
      byText.set(candidate.text, candidate);
  return { from, candidates: [...byText.values()] };
}
