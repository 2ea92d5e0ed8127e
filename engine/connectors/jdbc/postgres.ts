import pg from 'pg';
import { bufferOf } from '../../support/bytes.ts';
import type { Cell, Result, SqlSession } from './cells.ts';
import type { Address } from './url.ts';

const connectMsMax = 10_000;
const byteaType = 17;

const sessionSettings = {
  application_name: 'freshet',
  keepAlive: true,
};

/** Everything but bytes stays the text that the server sent. */
const types = {
  getTypeParser: (type: number) => (type === byteaType ? pg.types.getTypeParser(byteaType) : String),
} as pg.CustomTypesConfig;

function numbered(sql: string): string {
  let count = 0;
  return sql.replace(/"[^"]*"|\?/g, (found) => (found === '?' ? `$${++count}` : found));
}

function withState(error: unknown): Promise<never> {
  return Promise.reject(error instanceof pg.DatabaseError ? Object.assign(error, { sqlState: error.code }) : error);
}

async function open(config: pg.ClientConfig): Promise<pg.Client> {
  const client = new pg.Client(config);
  // A connection that breaks while idle fails its next query.
  client.on('error', () => {});
  await client.connect().catch((error) => client.end().then(() => withState(error)));
  return client;
}

export async function connect(
  { host, port, database, user, password, tls, schema }: Address,
  answerMsMax: number,
): Promise<SqlSession> {
  const timeouts = { connectionTimeoutMillis: Math.min(connectMsMax, answerMsMax), query_timeout: answerMsMax };
  const plain = { host, port, database, user, password, types, ssl: false, ...sessionSettings, ...timeouts };
  const preferred = tls === 'off' ? plain : { ...plain, ssl: { rejectUnauthorized: tls === 'verify' } };
  const client = await open(preferred).catch((error) => {
    if (tls === 'prefer' && /does not support SSL/.test(error.message)) return open(plain);
    throw error;
  });

  async function query(sql: string, cells: readonly Cell[] = []): Promise<Result> {
    const values = cells.map((cell) => (cell instanceof Uint8Array ? bufferOf(cell) : cell));
    const { fields = [], rows } = await client
      .query({ text: numbered(sql), values, rowMode: 'array' })
      .catch(withState);
    return { columns: fields.map(({ name }) => name), rows };
  }

  // A scan that joined another in mid-table would give its rows in another order each time.
  await query("SET TimeZone = 'UTC'; SET DateStyle = 'ISO'; SET synchronize_seqscans = off");
  if (schema !== undefined) await query("SELECT set_config('search_path', ?, false)", [schema]);
  return {
    query,
    async *stream(sql, values, runRows) {
      await query('BEGIN READ ONLY');
      await query(`DECLARE scan NO SCROLL CURSOR FOR ${sql}`, values);
      for (;;) {
        const { rows } = await query(`FETCH ${runRows} FROM scan`);
        if (rows.length === 0) return;
        yield rows;
      }
    },
    close: () => client.end(),
  };
}
