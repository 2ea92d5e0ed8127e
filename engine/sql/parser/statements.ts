import type { Name } from '../syntax/expression.ts';
import type { Inquiry, Insert, Listing, NameFilter, StatementShape, Work } from '../syntax/statement.ts';
import { type Cursor, unsupported } from './cursor.ts';
import { parseAlter, parseCreate, parseDrop, parseUse } from './definitions.ts';
import { parseSum } from './expressions.ts';
import { acceptCodeNoun, parseCreateFunction, parseDropFunction } from './functions.ts';
import { acceptModelStatement } from './models.ts';
import { parseHints, parseOptionKey } from './options.ts';
import { parseQuery, seesQuery } from './queries.ts';
import { parseCreateTable } from './tables.ts';

const rewriteHint = 'Write the rows that should remain with INSERT OVERWRITE, in batch mode.';
const jarHint =
  'Connectors and formats are built in, so remove the statement. Your own come by CREATE CONNECTOR or CREATE FORMAT.';
const planHint = 'State is matched to a changed job without a stored plan, so run the INSERT itself.';

/** Flink's statements that have no counterpart here, by their first words. */
const unsupportedStatements: readonly (readonly [string, string])[] = [
  ['UPDATE', rewriteHint],
  ['DELETE', rewriteHint],
  ['TRUNCATE', rewriteHint],
  ['MERGE', 'Insert into a table that has a primary key.'],
  ['ANALYZE', 'Plans do not depend on statistics, so remove the statement.'],
  ['CALL', 'No catalog here has procedures.'],
  ['ADD JAR', jarHint],
  ['REMOVE JAR', jarHint],
  ['SHOW JARS', jarHint],
  ['LOAD MODULE', jarHint],
  ['UNLOAD MODULE', jarHint],

  ['COMPILE', planHint],
  ['EXECUTE PLAN', planHint],
  ['SHOW PARTITIONS', 'SELECT DISTINCT the partition columns instead.'],
  ['SHOW PROCEDURES', 'No catalog here has procedures.'],
  ['SHOW MATERIALIZED TABLES', 'Use SHOW TABLES.'],
];

export function parseStatement(cursor: Cursor): StatementShape {
  for (const [words, hint] of unsupportedStatements) {
    if (words.split(' ').every((word, ahead) => cursor.isAhead(ahead, word))) throw unsupported(words, cursor.at, hint);
  }
  const ofModel = acceptModelStatement(cursor);
  if (ofModel) return ofModel;
  if (cursor.accept('CREATE')) {
    const noun = acceptCodeNoun(cursor);
    return noun ? parseCreateFunction(cursor, noun) : parseCreate(cursor);
  }
  if (cursor.acceptPhrase('REPLACE', 'TABLE')) return parseCreateTable(cursor, false, 'replace');
  if (cursor.accept('ALTER')) return parseAlter(cursor);
  if (cursor.accept('DROP')) {
    const noun = acceptCodeNoun(cursor);
    return noun ? parseDropFunction(cursor, noun) : parseDrop(cursor);
  }
  if (cursor.accept('USE')) return parseUse(cursor);
  if (cursor.accept('SHOW', 'MODELS'))
    return {
      kind: 'show-models',
      within: cursor.acceptOne('FROM', 'IN') && cursor.path(),
      filter: parseNameFilter(cursor),
    };
  if (cursor.accept('SHOW', 'JOBS')) return { kind: 'show-jobs' };
  if (cursor.acceptPhrase('STOP', 'JOB')) return parseStopJob(cursor);
  if (cursor.accept('SHOW')) return parseShow(cursor);
  if (cursor.acceptOne('DESCRIBE', 'DESC')) return parseDescribe(cursor);
  if (cursor.accept('EXPLAIN')) return parseExplain(cursor);
  if (cursor.accept('SET')) return parseSet(cursor);
  if (cursor.accept('RESET')) return { kind: 'reset', key: seesEnd(cursor) ? undefined : parseSettingKey(cursor) };
  return parseWork(cursor);
}

export function seesEnd(cursor: Cursor): boolean {
  return cursor.sees(';') || cursor.peek().kind === 'end';
}

function parseWork(cursor: Cursor): Work {
  if (cursor.acceptPhrase('BEGIN', 'STATEMENT', 'SET', ';')) return parseStatementSet(cursor);
  cursor.accept('EXECUTE');
  if (cursor.acceptPhrase('STATEMENT', 'SET', 'BEGIN')) return parseStatementSet(cursor);
  if (cursor.sees('INSERT')) return parseInsert(cursor);
  if (cursor.sees('SELECT') || cursor.sees('(') || seesQuery(cursor))
    return { kind: 'query', query: parseQuery(cursor) };
  throw cursor.unexpected('a statement, such as SELECT, CREATE or INSERT');
}

function parseStatementSet(cursor: Cursor): Work {
  const inserts: Insert[] = [];
  do {
    if (!cursor.sees('INSERT')) throw cursor.unexpected(inserts.length === 0 ? 'INSERT' : 'INSERT or END');
    inserts.push(parseInsert(cursor));
    cursor.expect(';');
  } while (!cursor.accept('END'));
  return { kind: 'statement-set', inserts };
}

function parseInsert(cursor: Cursor): Insert {
  const { at } = cursor.next();
  const overwrite = cursor.expectOne('INTO', 'OVERWRITE') === 'OVERWRITE';
  const path = cursor.path("a table's name");
  const hints = parseHints(cursor);
  const parseAssignment = () => {
    const name = cursor.name("a partition column's name");
    cursor.expect('=');
    return { name, value: parseSum(cursor) };
  };
  const partition = cursor.accept('PARTITION') ? cursor.bracketed(() => cursor.list(parseAssignment)) : [];
  const hasColumns = cursor.sees('(') && !seesQuery(cursor, 1) && !cursor.isAhead(1, '(');
  const columns = hasColumns ? cursor.names() : undefined;
  const query = parseQuery(cursor);
  return { kind: 'insert', path, overwrite, hints, partition, columns, query, onConflict: parseOnConflict(cursor), at };
}

function parseOnConflict(cursor: Cursor): Insert['onConflict'] {
  const { at } = cursor;
  if (!cursor.accept('ON', 'CONFLICT')) return undefined;
  const hint =
    "The table's primary key decides what conflicts. Write ON CONFLICT DO DEDUPLICATE to keep a key's latest row.";
  if (cursor.sees('(')) throw unsupported('A list of columns after ON CONFLICT', cursor.at, hint);
  cursor.expect('DO');
  if (cursor.isAhead(0, 'UPDATE')) throw unsupported('ON CONFLICT DO UPDATE', cursor.at, hint);
  return { action: cursor.expectOne('DEDUPLICATE', 'NOTHING', 'ERROR'), at };
}

function parseExplain(cursor: Cursor): StatementShape {
  // The one form of plan has all the details that there are.
  const details = ['ESTIMATED_COST', 'CHANGELOG_MODE', 'PLAN_ADVICE', 'JSON_EXECUTION_PLAN'];
  if (cursor.isAhead(0, ...details)) cursor.list(() => cursor.expectOne(...details));
  else cursor.acceptPhrase('PLAN', 'FOR');
  if (!cursor.isAhead(0, 'CREATE', 'REPLACE')) return { kind: 'explain', subject: parseWork(cursor) };
  const { at } = cursor;
  const subject = parseStatement(cursor);
  if (subject.kind === 'create-table' && subject.query) return { kind: 'explain', subject };
  throw unsupported('EXPLAIN of a statement that runs no query', at, 'Explain a SELECT or an INSERT.');
}

/** Text in quotes, or else all that stands before the statement's end or the given symbol. */
function parseLooseText(cursor: Cursor, until: string): string {
  if (cursor.seesString()) return cursor.string();
  const mark = cursor.mark();
  while (!seesEnd(cursor) && !cursor.sees(until)) {
    if (cursor.peek().kind === 'invalid' && cursor.peek().text.length > 1) throw cursor.unexpected('a value');
    cursor.next();
  }
  if (cursor.mark() === mark) throw cursor.unexpected('text in single quotes');
  return cursor.textSince(mark);
}

function parseSettingKey(cursor: Cursor): Name {
  const { at, kind } = cursor.peek();
  return kind === 'word' ? { text: parseLooseText(cursor, '='), at } : parseOptionKey(cursor);
}

function parseSet(cursor: Cursor): StatementShape {
  if (seesEnd(cursor)) return { kind: 'set' };
  const { text: key, at } = parseSettingKey(cursor);
  cursor.expect('=');
  return { kind: 'set', option: { key, value: parseLooseText(cursor, ';'), at } };
}

function parseStopJob(cursor: Cursor): StatementShape {
  const { at } = cursor;
  const job = { text: cursor.string("the job's id in single quotes"), at };
  const savepoint = cursor.accept('WITH', 'SAVEPOINT');
  return { kind: 'stop-job', job, savepoint, drain: cursor.acceptPhrase('WITH', 'DRAIN') };
}

function parseShow(cursor: Cursor): Inquiry {
  const full = cursor.acceptPhrase('FULL', 'MODULES');
  if (full || cursor.accept('MODULES')) return { kind: 'show-modules', full };
  if (cursor.accept('CURRENT')) {
    return {
      kind: 'show-current',
      object: cursor.expectOne('CATALOG', 'DATABASE') === 'CATALOG' ? 'catalog' : 'database',
    };
  }
  if (cursor.accept('CREATE')) {
    const object = ({ TABLE: 'table', VIEW: 'view', CATALOG: 'catalog' } as const)[
      cursor.expectOne('TABLE', 'VIEW', 'CATALOG')
    ];
    return { kind: 'show-create', object, path: cursor.path() };
  }
  const listing = cursor.acceptPhrase('USER', 'FUNCTIONS')
    ? 'user-functions'
    : (cursor.expectOne('CATALOGS', 'DATABASES', 'TABLES', 'VIEWS', 'COLUMNS', 'FUNCTIONS').toLowerCase() as Listing);
  const hasScope =
    listing === 'columns' ? cursor.expectOne('FROM', 'IN') : listing !== 'catalogs' && cursor.acceptOne('FROM', 'IN');
  return { kind: 'show', listing, within: hasScope ? cursor.path() : undefined, filter: parseNameFilter(cursor) };
}

function parseNameFilter(cursor: Cursor): NameFilter | undefined {
  const negated = cursor.accept('NOT');
  const word = negated ? cursor.expectOne('LIKE', 'ILIKE') : cursor.acceptOne('LIKE', 'ILIKE');
  return word && { pattern: cursor.string(), negated, ignoreCase: word === 'ILIKE' };
}

function parseDescribe(cursor: Cursor): Inquiry {
  const hasObject = cursor.seesName(1) || cursor.isAhead(1, 'EXTENDED') || cursor.peek(1).kind === 'string';
  // A built-in function's name may be a reserved word.
  if (cursor.isAhead(0, 'FUNCTION') || (hasObject && cursor.isAhead(0, 'JOB', 'DATABASE'))) {
    throw unsupported(`DESCRIBE ${cursor.peek().value}`, cursor.at, 'Describe a table, a view or a catalog.');
  }
  const isCatalog = hasObject && cursor.accept('CATALOG');
  const extended = cursor.accept('EXTENDED');
  if (isCatalog) return { kind: 'describe-catalog', path: [cursor.name()], extended };
  cursor.accept('TABLE');
  if (cursor.seesString()) return { kind: 'describe-file', file: cursor.file() };
  return { kind: 'show', listing: 'columns', within: cursor.path("a table's name"), ...(extended && { extended }) };
}
