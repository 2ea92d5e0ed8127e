import { inRuns } from '../../support/concurrency.ts';
import type { Field } from '../../types/data-type.ts';
import type { Row } from '../../types/value.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { cellWriter, fieldsOf, rowReader, type SqlSession, selectList } from './cells.ts';
import { Database, sqlStateOf } from './database.ts';
import type { JdbcTable } from './options.ts';

const keysPerQuery = 64;

const namesOf = (fields: readonly Field[]) => fields.map(({ name }) => name);

/** Each key has its own branch of one UNION, so the database decides which rows match it, by its own collation. */
export function openJdbcLookup(config: JdbcTable, request: LookupRequest): Lookup {
  const database = new Database(config, request.services);
  const fields = fieldsOf(config.table, request.columns);
  const keyFields = request.keyFields.map((index) => config.table.fields[index]);
  const writers = keyFields.map(({ type }) => cellWriter(type));
  const readRow = rowReader(fields);

  async function ask(session: SqlSession, keys: readonly Row[]): Promise<Row[][]> {
    const names = await database.quoted(session, namesOf(fields));
    const keyNames = await database.quoted(session, namesOf(keyFields));
    const matches = keyNames.map((name) => `${name} = ?`).join(' AND ');
    const branchOf = (index: number) =>
      `SELECT ${[...selectList(fields, names), index]} FROM ${database.tableName} WHERE ${matches}`;
    const values = keys.flatMap((key) => writers.map((write, index) => write(key[index])));
    const found: Row[][] = keys.map(() => []);
    try {
      const { rows } = await session.query([...keys.keys()].map(branchOf).join(' UNION ALL '), values);
      for (const cells of rows) found[Number(cells[fields.length])].push(readRow(cells));
    } catch (error) {
      // A key that its column could not hold, such as a malformed UUID, matches nothing.
      if (!sqlStateOf(error).startsWith('22')) throw error;
      if (keys.length > 1) for (const [index, key] of keys.entries()) [found[index]] = await ask(session, [key]);
    }
    return found;
  }

  return {
    async find(keys) {
      const found: Row[][] = [];
      for (const run of inRuns(keys, { count: keysPerQuery }))
        found.push(...(await database.run('look up', (session) => ask(session, run))));
      return found;
    },
    check: () => database.check([...fields, ...keyFields]),
    close: () => database.connection.drop(),
  };
}
