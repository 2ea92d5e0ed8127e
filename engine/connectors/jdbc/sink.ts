import { inRuns } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { reasonOf } from '../../support/retry.ts';
import { isRetraction, kindAt } from '../../types/batch.ts';
import { columnIndexes } from '../../types/table.ts';
import { holdingWriter } from '../shared/holding-writer.ts';
import type { CommitId, Rejection, Sink, SinkRequest, SinkWriter, WriterContext } from '../sink.ts';
import { type Cell, cellText, cellWriter, type SqlSession } from './cells.ts';
import { Database, sqlStateOf } from './database.ts';
import { placeholders } from './dialects.ts';
import type { JdbcTable } from './options.ts';

/** A whole row to write, or the key of one to delete. */
type Change = readonly [kind: 'put' | 'delete', ...cells: Cell[]];

/** Both servers count a statement's values in 16 bits. */
const valuesMax = 60_000;
const statementBytesMax = 1 << 20;
/** A commit that is half published must be cut in the same places again, so these are part of the stored format. */
const partLimits = { count: 5000, size: 4 << 20, sizeOf };
/** A value that does not fit, a broken constraint, or MySQL's truncation. */
const rowFaults = /^(2[123]|01000)/;
const noSuchTable = /^42[SP]0[12]/;
/** In PostgreSQL, one of two writers that create a table at once fails. */
const createdMeanwhile = /^(23505|42P07|42710)/;

function partsRowOf(writer: string): string {
  return `${writer}-parts`;
}

function sizeOf(change: Change): number {
  return change.reduce((sum: number, cell) => sum + (cell?.length ?? 0), 0);
}

/**
 * Applies each commit in one transaction, which also raises the writer's row in a table of commits. That row is
 * locked first, so a commit that was applied, or that a later one has overtaken, is passed over.
 * A commit in parts has a transaction for each, which raises a second row to the part's epoch and offset.
 */
export function openJdbcSink(config: JdbcTable, { services }: SinkRequest): Sink<Change> {
  const { table } = config;
  const database = new Database(config, services);
  const { dialect, tableName } = database;
  const fence = config.fenceTable && dialect.tableName(config.fenceTable);
  const names = table.fields.map(({ name }) => name);
  const keyColumns = columnIndexes(table, table.primaryKey);
  const writers = table.fields.map(({ type }) => cellWriter(type));
  const rowsAtOnce = Math.min(config.rowsPerStatement, Math.floor(valuesMax / names.length));
  const prepared = new WeakSet<SqlSession>();

  async function createFence(session: SqlSession): Promise<void> {
    const columns = '(writer VARCHAR(64) NOT NULL PRIMARY KEY, epoch BIGINT NOT NULL)';
    await session.query(`CREATE TABLE IF NOT EXISTS ${fence} ${columns}`).catch((error) => {
      if (createdMeanwhile.test(sqlStateOf(error))) return;
      if (!sqlStateOf(error).startsWith('42')) throw error;
      throw new FreshetError(`Could not create ${config.fenceTable} in ${database.server.name}: ${reasonOf(error)}.`, {
        hint: `Create it with the columns ${columns}, or set 'sink.delivery-guarantee' = 'at-least-once'.`,
      });
    });
  }

  async function prepare(session: SqlSession, { writer, offset }: CommitId): Promise<void> {
    if (!prepared.has(session)) await session.query(dialect.limitIdling);
    prepared.add(session);
    if (!fence) return;
    await addFenceRow(session, writer);
    if (offset !== undefined) await addFenceRow(session, partsRowOf(writer));
  }

  async function addFenceRow(session: SqlSession, writer: string): Promise<void> {
    const known = await session.query(`SELECT epoch FROM ${fence} WHERE writer = ?`, [writer]).catch((error) => {
      if (!noSuchTable.test(sqlStateOf(error))) throw error;
      return createFence(session);
    });
    if (known?.rows.length) return;
    const unlessThere = dialect.onConflict(['writer'], []);
    await session.query(`INSERT INTO ${fence} (writer, epoch) VALUES (?, ?) ${unlessThere}`, [writer, '0']);
  }

  async function passFence(session: SqlSession, { writer, epoch, offset }: CommitId): Promise<boolean> {
    async function hasReached(row: string, mark: bigint): Promise<boolean> {
      const { rows } = await session.query(`SELECT epoch FROM ${fence} WHERE writer = ? FOR UPDATE`, [row]);
      return BigInt(String(rows[0]?.[0] ?? 0)) >= mark;
    }
    if (await hasReached(writer, BigInt(epoch))) return false;
    const [row, mark] =
      offset === undefined ? [writer, BigInt(epoch)] : [partsRowOf(writer), (BigInt(epoch) << 32n) + BigInt(offset)];
    if (row !== writer && (await hasReached(row, mark))) return false;
    await session.query(`UPDATE ${fence} SET epoch = ? WHERE writer = ?`, [String(mark), row]);
    return true;
  }

  function statementOf(changes: readonly Change[], columns: readonly string[]): string {
    const key = keyColumns.map((index) => columns[index]);
    const tuples = changes.map((change) => placeholders(change.length - 1)).join(', ');
    if (changes[0][0] === 'delete') return `DELETE FROM ${tableName} WHERE (${key.join(', ')}) IN (${tuples})`;
    const others = columns.filter((column) => !key.includes(column));
    const insert = `INSERT INTO ${tableName} (${columns.join(', ')}) VALUES ${tuples}`;
    return key.length > 0 ? `${insert} ${dialect.onConflict(key, others)}` : insert;
  }

  /** A statement that a row makes fail is undone and halved, until that row is alone. */
  async function apply(
    session: SqlSession,
    changes: readonly Change[],
    columns: readonly string[],
  ): Promise<Rejection[]> {
    await session.query('SAVEPOINT run');
    const values = changes.flatMap(([, ...cells]) => cells);
    const reason = await session.query(statementOf(changes, columns), values).then(
      () => undefined,
      (error) => (rowFaults.test(sqlStateOf(error)) ? reasonOf(error) : Promise.reject(error)),
    );
    if (reason !== undefined) await session.query('ROLLBACK TO SAVEPOINT run');
    await session.query('RELEASE SAVEPOINT run');
    if (reason === undefined) return [];
    if (changes.length === 1) {
      const shown = changes[0][0] === 'delete' ? table.primaryKey : names;
      return [{ reason, row: Object.fromEntries(shown.map((name, index) => [name, cellText(values[index])])) }];
    }
    const first = await apply(session, changes.slice(0, changes.length >> 1), columns);
    return first.concat(await apply(session, changes.slice(changes.length >> 1), columns));
  }

  /** A commit has one change for each key. Deletes go first, since they may free a value that must be unique. */
  async function applyAll(session: SqlSession, changes: readonly Change[], columns: readonly string[]) {
    const rejections: Rejection[] = [];
    for (const kind of ['delete', 'put']) {
      const ofKind = changes.filter((change) => change[0] === kind);
      for (const run of inRuns(ofKind, { count: rowsAtOnce, size: statementBytesMax, sizeOf }))
        rejections.push(...(await apply(session, run, columns)));
    }
    return rejections;
  }

  function writerOf(context: WriterContext): SinkWriter<Change> {
    const writer = holdingWriter<Change>(context, {
      table,
      key: table.primaryKey,
      encode: (batch) =>
        batch.rows.map((row, index) =>
          isRetraction(kindAt(batch, index))
            ? ['delete', ...keyColumns.map((column) => writers[column](row[column]))]
            : ['put', ...writers.map((write, column) => write(row[column]))],
        ),
    });
    const take = writer.takeEffects;
    // So they also go first in a commit that is cut into parts.
    const deletesFirst = ([a]: Change, [b]: Change) => Number(a === 'put') - Number(b === 'put');
    writer.takeEffects = async (moment) => (await take(moment)).sort(deletesFirst);
    return writer;
  }

  return {
    writer: async (context) => writerOf(context),
    partLimits,
    publish: (effects, commit, reject) =>
      database.run('write to', async (session) => {
        const columns = await database.quoted(session, names);
        await prepare(session, commit);
        await session.query('BEGIN');
        const isNew = !fence || (await passFence(session, commit));
        const rejections = isNew ? await applyAll(session, effects, columns) : [];
        // Once the fence is raised, no repeat would find these rows again.
        await reject(rejections);
        await session.query('COMMIT');
      }),
    check: () => database.check(table.fields),
    close: () => database.connection.drop(),
  };
}
