import { compileKey } from '../../expr/key.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, BatchBuilder, kindAt, RowKind, sizeOf, sliceBatch } from '../../types/batch.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import type { Key, Row } from '../../types/value.ts';
import type { CommitId, SinkWriter, WriterContext } from '../sink.ts';

const heldRowsMax = 20_000;

interface HoldingOptions<Effect> {
  readonly table: TableRef;
  /** Of the changes to one value of these columns, only a commit's last is kept. */
  readonly key: readonly string[];
  /** No call of `encode` gets more. */
  readonly rowsMax?: number | undefined;
  /** Throws a FreshetError if a row cannot be encoded, and for nothing else. */
  encode(batch: Batch): Promise<Effect[]> | Effect[];
}

/** The writer of a sink that turns each commit's rows into requests to a server. */
export function holdingWriter<Effect>(context: WriterContext, options: HoldingOptions<Effect>): SinkWriter<Effect> {
  const { table, key, rowsMax = Infinity } = options;
  const types = table.fields.map((field) => field.type);
  const keyOf = key.length > 0 ? compileKey(types, columnIndexes(table, key)) : undefined;
  const latest = new Map<Key, [RowKind, Row]>();
  const held = new BatchBuilder();

  /** Halves a batch that fails, until the rows at fault stand alone. */
  async function encode(batch: Batch): Promise<Effect[]> {
    const length = sizeOf(batch);
    try {
      return length > 0 ? await options.encode(batch) : [];
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      if (length === 1) {
        context.reject(batch.rows[0], error);
        return [];
      }
    }
    const first = await encode(sliceBatch(batch, 0, length >> 1));
    return first.concat(await encode(sliceBatch(batch, length >> 1)));
  }

  return {
    write(batch) {
      if (!keyOf) return held.addAll(batch);
      for (const [index, row] of batch.rows.entries()) {
        // A server may take two of our keys for one, so the order of the last changes is kept.
        latest.delete(keyOf(row));
        latest.set(keyOf(row), [kindAt(batch, index), row]);
      }
    },
    async takeEffects() {
      for (const [kind, row] of latest.values()) held.add(kind, row);
      latest.clear();
      const batch = held.take();
      if (sizeOf(batch) <= rowsMax) return encode(batch);
      const runs: Effect[][] = [];
      for (let start = 0, end = 0; start < sizeOf(batch); start = end) {
        end = start + rowsMax;
        // An update's two rows stay together.
        if (kindAt(batch, end - 1) === RowKind.updateBefore) end++;
        runs.push(await encode(sliceBatch(batch, start, end)));
      }
      return runs.flat();
    },
    get full() {
      return held.size + latest.size >= heldRowsMax;
    },
  };
}

interface VersionedOptions<Effect> extends Omit<HoldingOptions<Effect>, 'encode'> {
  encode(batch: Batch, version: number): Promise<Effect[]> | Effect[];
}

/**
 * A holding writer whose batches each get a number that rises, for a store to tell an old write from a new one.
 * The number follows the clock, so that a later job or generation outranks an earlier one.
 */
export function versionedWriter<Effect>(context: WriterContext, options: VersionedOptions<Effect>): SinkWriter<Effect> {
  const last = context.state.value<number>('version');
  function encode(batch: Batch) {
    const version = Math.max((last.get(null) ?? 0) + 1, Math.floor(context.nowMs) * 1000);
    last.set(null, version);
    return options.encode(batch, version);
  }
  return holdingWriter(context, { ...options, encode });
}

/** Names one of a commit's effects, by its index in its part. It is the same however the commit is cut, and each time. */
export function effectId({ writer, epoch, offset = 0 }: CommitId, index: number, separator = '-'): string {
  return [writer, epoch, offset + index].join(separator);
}

/** Shorter than the minute for which a search index remembers a delete. */
const publishMsMax = 45_000;

/** Stops an invocation that has been away for so long that later commits may have been published. */
export function requireRecent({ latestAtMs = Infinity }: CommitId, nowMs: number): void {
  if (nowMs - latestAtMs <= publishMsMax) return;
  throw new FreshetError(
    `A part of a commit was not published within ${publishMsMax / 1000} s, and will be tried again.`,
    {
      hint: "If this goes on, the sink's server is too slow for the job.",
    },
  );
}
