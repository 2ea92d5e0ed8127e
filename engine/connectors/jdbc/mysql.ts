import { promisify } from 'node:util';
import mysql, { type ConnectionOptions, type FieldPacket } from 'mysql2';
import { bufferOf } from '../../support/bytes.ts';
import type { Cell, Result, SqlSession } from './cells.ts';
import type { Address } from './url.ts';

/** The driver would otherwise round long numbers, move times and parse JSON. */
const exactValues = {
  rowsAsArray: true,
  dateStrings: true,
  jsonStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: true,
};

function cellsOf(row: unknown[]): Cell[] {
  return row.map((value) => (value === null || value instanceof Uint8Array ? value : String(value)));
}

function bound(values: readonly Cell[]) {
  return values.map((value) => (value instanceof Uint8Array ? bufferOf(value) : value)) as (string | Buffer | null)[];
}

async function open(options: ConnectionOptions) {
  const connection = mysql.createConnection(options);
  // A connection that breaks while idle fails its next query.
  connection.on('error', () => {});
  await promisify(connection.connect).call(connection);
  return connection;
}

export async function connect(
  { host, port, database, user, password, tls }: Address,
  answerMsMax: number,
): Promise<SqlSession> {
  const plain = { host, port, database, user, password, ...exactValues, maxPreparedStatements: 64 };
  const ssl = { rejectUnauthorized: tls === 'verify', verifyIdentity: tls === 'verify' };
  const connection = await open(tls === 'off' ? plain : { ...plain, ssl }).catch((error) =>
    tls === 'prefer' && error.code === 'HANDSHAKE_NO_SSL_SUPPORT' ? open(plain) : Promise.reject(error),
  );

  const query = (sql: string, values: readonly Cell[] = []) =>
    new Promise<Result>((resolve, reject) => {
      const done = (error: unknown, rows: unknown, fields: FieldPacket[] = []) => {
        if (error) reject(error);
        else resolve({ columns: fields.map(({ name }) => name), rows: Array.isArray(rows) ? rows.map(cellsOf) : [] });
      };
      const statement = { sql, timeout: answerMsMax };
      if (values.length > 0) connection.execute(statement, bound(values), done);
      else connection.query(statement, done);
    });

  await query("SET time_zone = '+00:00', net_write_timeout = 3600");
  return {
    query,
    async *stream(sql, values, runRows) {
      const rows = connection.execute(sql, bound(values)).stream({ highWaterMark: runRows });
      // The driver tells the connection of a break, and not the stream.
      connection.once('error', (error) => rows.destroy(error));
      let run: Cell[][] = [];
      for await (const row of rows) {
        if (run.push(cellsOf(row)) < runRows) continue;
        yield run;
        run = [];
      }
      if (run.length > 0) yield run;
    },
    close: async () => connection.destroy(),
  };
}
