import { columnsOf } from '../../expr/expression.ts';
import { textToBytes } from '../../support/bytes.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import { resumingScan } from '../shared/resuming-scan.ts';
import type { Source, SourceRequest } from '../source.ts';
import { type Cell, cellText, fieldsOf, rowReader, type SqlSession, selectList } from './cells.ts';
import { type Condition, conditionOf, joined } from './conditions.ts';
import { Database } from './database.ts';
import { placeholders } from './dialects.ts';
import type { JdbcTable } from './options.ts';

interface ScanPosition {
  readonly rowCount: number;
  /** The last row's primary key in the database. It is empty if the table has none there. */
  readonly key: readonly Cell[];
}

const defaultRunRows = 1000;

/**
 * One query reads the table, in the order of the key that it has in the database: a declared key is not enforced.
 * It goes on after the last key, or for a table or view with none, after as many rows as it has read.
 */
export function openJdbcSource(config: JdbcTable, request: SourceRequest): Source {
  const { table, range } = config;
  const database = new Database(config, request.services);
  const fields = fieldsOf(table, request.columns);
  const readRow = rowReader(fields);

  async function pushedFilter(session: SqlSession): Promise<Condition | undefined> {
    const { filter } = request;
    if (!filter) return undefined;
    // Only the columns that the filter uses need be in the database.
    const names: string[] = [];
    for (const index of columnsOf(filter)) [names[index]] = await database.quoted(session, [table.fields[index].name]);
    return conditionOf(filter, names);
  }

  async function withinRange(session: SqlSession): Promise<Condition | undefined> {
    if (!range) return undefined;
    const [column] = await database.quoted(session, [range.column]);
    return { sql: `${column} BETWEEN ? AND ?`, values: [range.lower, range.upper].map(String) };
  }

  async function query(session: SqlSession, after: ScanPosition): Promise<Condition> {
    const { dialect, tableName } = database;
    const names = await database.quoted(
      session,
      fields.map(({ name }) => name),
    );
    const { sql, values, nameColumn } = dialect.primaryKey(tableName);
    const key = (await session.query(sql, values)).rows.map((row) => dialect.quote(String(row[nameColumn])));
    const resumed =
      after.key.length > 0 ? { sql: `(${key}) > ${placeholders(key.length)}`, values: after.key } : undefined;
    const conditions = [await withinRange(session), await pushedFilter(session), resumed].filter(
      (one) => one !== undefined,
    );
    const where = joined('AND', conditions);
    // The constant keeps the list from being empty, as it would be for COUNT(*) of a table with no key.
    const selected = [...selectList(fields, names), '1', ...key];
    const order = key.map((column) => `${tableName}.${column}`);
    const tail = key.length > 0 ? `ORDER BY ${order}` : `LIMIT ${Number.MAX_SAFE_INTEGER} OFFSET ${after.rowCount}`;
    return {
      sql: `SELECT ${selected} FROM ${tableName} ${where ? `WHERE ${where.sql}` : ''} ${tail}`,
      values: where?.values ?? [],
    };
  }

  function convert(cells: readonly Cell[], number: number): Row[] {
    try {
      return [readRow(cells)];
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      const at = { file: `the table ${config.tableName}, row ${number}` };
      const bytes = textToBytes(JSON.stringify(cells.slice(0, fields.length).map(cellText)));
      request.listenerOf('rows').bad({ bytes, error: error.withDefaults({ at }) });
      return [];
    }
  }

  return resumingScan<SqlSession, ScanPosition>({
    server: database.server,
    connection: database.connection,
    doing: `read ${config.tableName}`,
    check: () => database.check(fields),
    async *scan(session, after = { rowCount: 0, key: [] }) {
      const { sql, values } = await query(session, after);
      let { rowCount } = after;
      for await (const run of session.stream(sql, values, config.fetchRows > 0 ? config.fetchRows : defaultRunRows)) {
        const rows = run.flatMap((cells) => convert(cells, ++rowCount));
        const key = run[run.length - 1].slice(fields.length + 1);
        yield { batch: { rows, kinds: null }, position: { rowCount, key } };
      }
    },
  });
}
