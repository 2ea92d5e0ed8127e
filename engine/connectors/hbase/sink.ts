// Each write carries a cell timestamp, which its commit fixes. HBase shows the cell with the highest, and a delete hides
// all up to its own. So a write that is repeated, late or out of order changes nothing.
import { inRuns, mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import type { Row } from '../../types/value.ts';
import { holdingWriter, requireRecent } from '../shared/holding-writer.ts';
import type { Rejection, Sink, SinkRequest } from '../sink.ts';
import { nullBytesOf, printable, valueWriter } from './cells.ts';
import { base64Of, bytesOf, Gateway, requestsAtOnce, rowKeyBytesMax } from './gateway.ts';
import type { HbaseTable } from './options.ts';

/** It waits in an outbox. Its key, columns and values are in base64. */
interface Mutation {
  readonly key: string;
  readonly timestamp: number;
  /** Absent for a delete. */
  readonly cells?: readonly (readonly [column: string, value: string])[];
}

function sizeOf({ key, cells = [] }: Mutation): number {
  return cells.reduce((sum, [column, value]) => sum + column.length + value.length, key.length);
}

function keyWriter({ table, keyIndex }: HbaseTable): (row: Row) => string {
  const { name, type } = table.fields[keyIndex];
  const write = valueWriter(type);
  return (row) => {
    const key = row[keyIndex] === null ? undefined : write(row[keyIndex]);
    if (key && key.length > 0 && key.length <= rowKeyBytesMax) return key.toString('base64');
    throw new FreshetError(`The row key ${name} ${key ? `has ${key.length} bytes` : 'is NULL'}.`, {
      hint: `HBase takes 1 to ${rowKeyBytesMax} bytes. Filter such rows out, or give them another key.`,
    });
  };
}

/** A family that is NULL has NULL in each of its columns. */
function cellsWriter({ table, nullString, ignoresNulls }: HbaseTable): (row: Row) => [string, string][] {
  const columns = table.fields.flatMap((family, index) =>
    (family.type.kind === 'ROW' ? family.type.fields : []).map(({ name, type }, inner) => ({
      index,
      inner,
      column: base64Of(`${family.name}:${name}`),
      write: valueWriter(type),
      nullBytes: nullBytesOf(type, nullString),
    })),
  );
  return (row) => {
    const cells: [string, string][] = [];
    for (const { index, inner, column, write, nullBytes } of columns) {
      const value = (row[index] as Row | null)?.[inner] ?? null;
      if (value !== null || !ignoresNulls)
        cells.push([column, (value === null ? nullBytes : write(value)).toString('base64')]);
    }
    return cells;
  };
}

function givenTimestamp(row: Row): number {
  const ms = row.at(-1) as number | null;
  if (ms !== null && ms >= 0) return ms;
  throw new FreshetError(
    `The metadata 'timestamp' is ${ms === null ? 'NULL' : 'before 1970'}, which no cell can have.`,
    {
      hint: 'Give each row a time, with COALESCE, or leave the column out.',
    },
  );
}

export function openHbaseSink(config: HbaseTable, { services, metadata }: SinkRequest): Sink<Mutation> {
  const { table, ignoresNulls } = config;
  const gateway = new Gateway(config, services);
  const [keyOf, cellsOf] = [keyWriter(config), cellsWriter(config)];
  const hasOwnTimes = metadata.length > 0;
  /** Otherwise an earlier change of a key may have cells that its last one leaves. */
  const keepsOnlyLast = !ignoresNulls && !hasOwnTimes;

  /** Gives at most one delete and one put for each key and timestamp. A put that follows a delete is stamped after it. */
  function encode(batch: Batch, version: number): Mutation[] {
    const changes = new Map<string, { key: string; timestamp: number; deletes: boolean; cells: Map<string, string> }>();
    for (const [index, row] of batch.rows.entries()) {
      const [key, timestamp] = [keyOf(row), hasOwnTimes ? givenTimestamp(row) : version];
      const id = `${key} ${timestamp}`;
      const change = changes.get(id) ?? { key, timestamp, deletes: false, cells: new Map() };
      changes.set(id, change);
      if (isRetraction(kindAt(batch, index))) Object.assign(change, { deletes: true, cells: new Map() });
      else for (const [column, value] of cellsOf(row)) change.cells.set(column, value);
    }
    return [...changes.values()].flatMap(({ key, timestamp, deletes, cells }) => [
      ...(deletes ? [{ key, timestamp }] : []),
      ...(cells.size > 0 ? [{ key, timestamp: timestamp + Number(deletes), cells: [...cells] }] : []),
    ]);
  }

  /** A refusal names no row, so the run is halved until the one at fault is alone. */
  async function put(run: readonly Mutation[], guard: () => void): Promise<Rejection[]> {
    const rows = run.map(({ key, timestamp, cells = [] }) => ({
      key,
      Cell: cells.map(([column, $]) => ({ column, timestamp, $ })),
    }));
    const reason = await gateway.put(rows, guard);
    if (reason === undefined) return [];
    if (run.length > 1)
      return [...(await put(run.slice(0, run.length >> 1), guard)), ...(await put(run.slice(run.length >> 1), guard))];
    const cells = rows[0].Cell.map(({ column, $ }) => [bytesOf(column).toString(), $]);
    return [{ reason, row: { key: printable(bytesOf(rows[0].key)), ...Object.fromEntries(cells) } }];
  }

  const partLimits = { count: config.rowsPerWrite, size: config.bytesPerWrite, sizeOf };
  return {
    async writer(context) {
      const last = context.state.value<number>('timestamp');
      return holdingWriter(context, {
        table,
        key: keepsOnlyLast ? [table.fields[config.keyIndex].name] : [],
        encode(batch) {
          // It follows the clock in milliseconds, since a family's TTL and other writers go by that.
          const version = Math.max((last.get(null) ?? 0) + 2, Math.floor(context.nowMs));
          const mutations = encode(batch, version);
          last.set(null, version);
          return mutations;
        },
      });
    },
    partLimits,
    async publish(mutations, commit, reject) {
      // A major compaction forgets a delete, and a stale put could then bring the row back.
      const guard = () => requireRecent(commit, services.nowMs());
      const rejections: Rejection[] = [];
      for (const run of inRuns(
        mutations.filter(({ cells }) => cells),
        partLimits,
      ))
        rejections.push(...(await put(run, guard)));
      const deletes = mutations.filter(({ cells }) => !cells);
      await mapConcurrently(deletes, requestsAtOnce, ({ key, timestamp }) =>
        gateway.delete(bytesOf(key), timestamp, guard),
      );
      await reject(rejections);
    },
    check: () => gateway.check(),
  };
}
