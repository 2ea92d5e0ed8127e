import { type Batch, kindAt, rowKindSymbols } from '../../types/batch.ts';
import { displayValue } from '../../types/display.ts';
import { toJsRow } from '../../types/js-values.ts';
import type { Row } from '../../types/value.ts';
import { effectId, requireRecent, versionedWriter } from '../shared/holding-writer.ts';
import type { CommitId, Rejection, Sink, SinkRequest } from '../sink.ts';
import type { CustomTable } from './caller.ts';
import { Caller } from './caller.ts';

interface Written {
  readonly batch: Batch;
  readonly version: number;
}

/** Deployed, one call of the user's `write` must fit in an invocation. */
const rowsPerWrite = 1000;

export function openCustomSink(config: CustomTable, { services, timeZone, limits }: SinkRequest): Sink<Written> {
  const { table, info, outline } = config;
  const { fields } = table;
  const caller = new Caller(config, services);
  const key = outline.sink?.changelog === 'upsert' ? table.primaryKey : [];
  const rowsMax = limits && Math.min(rowsPerWrite, limits.rowsPerPart);

  function shown(row: Row): Rejection['row'] {
    return Object.fromEntries(fields.map(({ name, type }, index) => [name, displayValue(row[index], type, timeZone)]));
  }

  /** Each attempt gets objects of its own, and only the rejections of the one that succeeds count. */
  function write({ batch, version }: Written, id: string, commit: CommitId): Promise<Rejection[]> {
    return caller.call(`write ${table.name}`, async () => {
      if (key.length > 0) requireRecent(commit, services.nowMs());
      const changes = batch.rows.map((row, i) => ({ op: rowKindSymbols[kindAt(batch, i)], row: toJsRow(row, fields) }));
      const rows = new Map<object, Row>(changes.map((change, index) => [change, batch.rows[index]]));
      const rejections: Rejection[] = [];
      const reject = (change: object, reason: string) => {
        const row = rows.get(change);
        if (!row) throw caller.breach('rejected a change that it was not given', 'Pass the change itself, not a copy.');
        rejections.push({ reason: String(reason), row: shown(row) });
      };
      await caller.code.sink?.write(changes, { table: info, id, version, reject });
      return rejections;
    });
  }

  return {
    writer: async (context) =>
      versionedWriter(context, { table, key, rowsMax, encode: (batch, version) => [{ batch, version }] }),
    partLimits: { count: 1 },
    async publish(effects, commit, reject) {
      const rejections: Rejection[][] = [];
      for (const [index, effect] of effects.entries())
        rejections.push(await write(effect, effectId(commit, index), commit));
      await reject(rejections.flat());
    },
  };
}
