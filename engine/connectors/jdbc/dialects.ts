import type { Address } from './url.ts';

export interface Dialect {
  readonly name: string;
  quote(name: string): string;
  /** Quotes a name that may have a schema before it, and parts that are in quotes already. */
  tableName(name: string): string;
  /** What follows an INSERT to make it replace the row with the same key. All names are quoted. */
  onConflict(key: readonly string[], others: readonly string[]): string;
  /** A query for the columns of the table's own primary key, in order. */
  primaryKey(table: string): { sql: string; values: string[]; nameColumn: number };
  /** Makes the server end a transaction whose client has been frozen, and so free its locks. */
  readonly limitIdling: string;
}

function quoter(mark: string): (name: string) => string {
  return (name) => `${mark}${name.replaceAll(mark, mark + mark)}${mark}`;
}

function partsOf(name: string, plain: (part: string) => string): string[] {
  return [...name.matchAll(/"([^"]+)"|`([^`]+)`|([^.]+)/g)].map(([, a, b, bare]) => a ?? b ?? plain(bare));
}

const [backticked, doubleQuoted] = [quoter('`'), quoter('"')];

const mysql: Dialect = {
  name: 'MySQL',
  quote: backticked,
  tableName: (name) => partsOf(name, String).map(backticked).join('.'),
  onConflict(key, others) {
    const updates = (others.length > 0 ? others : key).map((column) => `${column} = VALUES(${column})`);
    return `ON DUPLICATE KEY UPDATE ${updates.join(', ')}`;
  },
  primaryKey: (table) => ({ sql: `SHOW KEYS FROM ${table} WHERE Key_name = 'PRIMARY'`, values: [], nameColumn: 4 }),
  limitIdling: 'SET SESSION wait_timeout = 60',
};

const postgres: Dialect = {
  name: 'PostgreSQL',
  quote: doubleQuoted,
  // The server itself folds a name that is not in quotes.
  tableName: (name) =>
    partsOf(name, (part) => part.toLowerCase())
      .map(doubleQuoted)
      .join('.'),
  onConflict(key, others) {
    const updates = others.map((column) => `${column} = EXCLUDED.${column}`);
    return `ON CONFLICT (${key.join(', ')}) DO ${updates.length > 0 ? `UPDATE SET ${updates.join(', ')}` : 'NOTHING'}`;
  },
  primaryKey: (table) => ({
    sql: `SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey)
      WHERE indisprimary AND indrelid = CAST(? AS regclass) ORDER BY array_position(indkey, attnum)`,
    values: [table],
    nameColumn: 0,
  }),
  limitIdling: "SET idle_in_transaction_session_timeout = '60s'",
};

export const dialects: Readonly<Record<Address['dialect'], Dialect>> = { mysql, postgres };

export function placeholders(count: number): string {
  return `(${Array(count).fill('?').join(', ')})`;
}
