import { FreshetError } from '../../support/errors.ts';
import type { Options } from '../../support/options.ts';
import type { Field } from '../../types/data-type.ts';
import { isComposite, isDatetime, precisionOf } from '../../types/kinds.ts';
import type { TableRef } from '../../types/table.ts';
import { bareTypeName } from '../../types/text.ts';

export interface HbaseTable {
  readonly table: TableRef;
  readonly url: string;
  readonly login: string | undefined;
  /** With its namespace, if it has one. */
  readonly tableName: string;
  /** The index of the row key among the fields. Each other field is a column family. */
  readonly keyIndex: number;
  readonly nullString: string;
  readonly ignoresNulls: boolean;
  readonly fetchRows: number;
  readonly rowsPerWrite: number;
  readonly bytesPerWrite: number;
}

export const rowKeysOf = (fields: readonly Field[]) =>
  fields.filter(({ type }) => type.kind !== 'ROW').map(({ name }) => name);

function checkColumns({ name, fields, primaryKey, at }: TableRef): void {
  const refusal = (problem: string, hint: string) =>
    new FreshetError(`The HBase table ${name} ${problem}.`, { at, hint });
  const keys = rowKeysOf(fields);
  const shapeHint = 'Declare one row key, and a ROW for each column family, as in (id STRING, cf ROW<n INT>).';
  if (keys.length !== 1)
    throw refusal(keys.length === 0 ? 'has no row key' : `has several row keys: ${keys.join(', ')}`, shapeHint);
  if (fields.length === 1) throw refusal('has no column family', shapeHint);
  if (primaryKey.some((column) => column !== keys[0]))
    throw refusal('has another primary key than its row key', `Write PRIMARY KEY (${keys[0]}) NOT ENFORCED.`);
  for (const field of fields) {
    for (const { name: cell, type } of field.type.kind === 'ROW' ? field.type.fields : [field]) {
      const problem = `cannot hold ${cell} ${bareTypeName(type)}`;
      if (isComposite(type)) throw refusal(problem, 'A cell has one value. Store it as text, with JSON_STRING.');
      if (isDatetime(type) && precisionOf(type) > 3)
        throw refusal(problem, `Times are stored in milliseconds. Declare ${type.kind}(3).`);
    }
  }
}

export function readHbaseTable(options: Options, table: TableRef): HbaseTable {
  const example = 'http://localhost:8080';
  for (const key of options.keys().filter((one) => /^(zookeeper|properties)\./.test(one))) {
    const lack = /security|kerberos/.test(key) ? 'Kerberos is not supported. ' : '';
    options.refuse(
      key,
      `${lack}HBase is reached through its REST gateway, so write 'rest.url' = '${example}' instead.`,
    );
  }
  options.required('table-name', 'orders');
  options.required('rest.url', example);
  const matching = (pattern: RegExp) => (text: string) =>
    pattern.test(text) || text.includes('${') ? text : undefined;
  const tableName = options.parsed(
    'table-name',
    matching(/^([\p{L}\d_]+:)?[\p{L}\d_][\p{L}\d_.-]*$/u),
    'TABLE or NAMESPACE:TABLE',
  );
  const url = options.parsed(
    'rest.url',
    matching(/^https?:\/\/[^\s,@?#/]+(\/[^\s?#]*)?$/),
    `one URL with no login, such as '${example}'`,
  );
  const [username, password = ''] = [options.string('username'), options.string('password')];
  if (password !== '') options.required('username', 'ann');
  checkColumns(table);
  // Each commit is sent whole, and a server that is down is tried for as long as the host allows.
  options.acceptTuning('lookup.async', 'sink.parallelism', 'sink.buffer-flush.interval', 'sink.flush-buffer.timeout');
  options.acceptTuning('sink.requests.max-inflight', 'sink.requests.max-buffered', 'sink.max-record-size');
  options.acceptTuning('sink.request-timeout', 'sink.fail-on-timeout', 'sink.max-request-write-attempts');
  const rows = [options.integer('sink.batch.max-size'), options.integer('sink.buffer-flush.max-rows')];
  const bytes = [options.bytes('sink.flush-buffer.size'), options.bytes('sink.buffer-flush.max-size')];
  return {
    table,
    url: String(url).replace(/\/+$/, ''),
    login: username && `${username}:${password}`,
    tableName: String(tableName),
    keyIndex: table.fields.findIndex(({ type }) => type.kind !== 'ROW'),
    nullString: options.string('null-string-literal') ?? 'null',
    ignoresNulls: options.boolean('sink.ignore-null-value') ?? false,
    fetchRows: options.integer('scan.fetch-size', 1) ?? 1000,
    rowsPerWrite: rows.find(Boolean) ?? 1000,
    bytesPerWrite: bytes.find(Boolean) ?? 2 ** 21,
  };
}
