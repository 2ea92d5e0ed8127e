import { checkColumns } from '../../formats/column-check.ts';
import type { Options } from '../../support/options.ts';
import { isComposite } from '../../types/kinds.ts';
import type { TableRef } from '../../types/table.ts';
import { type Address, parseUrl } from './url.ts';

export interface JdbcTable {
  readonly table: TableRef;
  /** It is parsed only when the table is opened, since it may hold a reference to a secret until then. */
  readonly address: () => Address;
  readonly tableName: string;
  readonly fetchRows: number;
  readonly rowsPerStatement: number;
  /** The table that records which commits were applied. */
  readonly fenceTable: string | undefined;
  /** Only rows with this column between the bounds are scanned. */
  readonly range: { readonly column: string; readonly lower: number; readonly upper: number } | undefined;
}

function readRange(options: Options): JdbcTable['range'] {
  options.acceptTuning('num');
  const column = options.string('column');
  if (column === undefined) return undefined;
  const bound = (key: string) => options.integer(key, Number.MIN_SAFE_INTEGER) ?? Number(options.required(key, '0'));
  return { column, lower: bound('lower-bound'), upper: bound('upper-bound') };
}

export function readJdbcTable(options: Options, table: TableRef): JdbcTable {
  const url = options.required('url', 'jdbc:postgresql://localhost:5432/shop');
  const login = { user: options.string('username'), password: options.string('password') };
  const address = () => parseUrl(url, login, (message, hint) => options.error('url', message, hint));
  const isMysql = !url.includes('${') && address().dialect === 'mysql';
  checkColumns('jdbc connector', table.fields, (type, depth) => {
    if (!isComposite(type) || (type.kind === 'ARRAY' && depth === 0 && !isMysql)) return undefined;
    return 'Declare it as a STRING, and use the JSON functions.';
  });
  options.acceptTuning('driver', 'connection.max-retry-timeout', 'scan.auto-commit', 'sink.parallelism');
  options.acceptTuning('sink.buffer-flush.interval', 'sink.max-retries');
  const guarantee = options.choice('sink.delivery-guarantee', ['exactly-once', 'at-least-once']);
  const fenceTable = options.string('sink.commit-table') ?? 'freshet_commits';
  return {
    table,
    address,
    tableName: options.required('table-name', 'orders'),
    fetchRows: options.integer('scan.fetch-size', Number.MIN_SAFE_INTEGER) ?? 0,
    rowsPerStatement: options.integer('sink.buffer-flush.max-rows') || 1000,
    fenceTable: guarantee === 'at-least-once' ? undefined : fenceTable,
    range: readRange(options.under('scan.partition.')),
  };
}
