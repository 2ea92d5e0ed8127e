import { inspect, isDeepStrictEqual } from 'node:util';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { type Batch, BatchBuilder, type ChangelogMode, type RowKind, rowKindSymbols } from '../../types/batch.ts';
import type { SourcePage } from '../../types/custom.ts';
import { type Change, fromJsRow, toJsRow } from '../../types/js-values.ts';
import type { Row } from '../../types/value.ts';
import { columnReader } from '../shared/decoded-rows.ts';
import type { Lookup, LookupRequest, Source, SourceRequest } from '../source.ts';
import type { CustomTable } from './caller.ts';
import { Caller } from './caller.ts';

/** What a checkpoint holds. With `done` in it, a run that resumes does not ask for a page past the last. */
interface Progress {
  readonly position: unknown;
  readonly done: boolean;
}

const pollGapMs = 1000;
const lookupsAtOnce = 10;

const opsOf: Record<ChangelogMode, readonly string[]> = {
  append: ['+I'],
  upsert: ['+I', '+U', '-D'],
  retract: rowKindSymbols,
};

function rowReader({ table }: CustomTable, { columns, timeZone }: SourceRequest | LookupRequest) {
  const reading = { path: table.name, timeZone, skipsStrays: true };
  return columnReader<object>(table, columns, (object, fields) => fromJsRow(object, fields, reading));
}

/** One split, read a page at a time. Nothing is held between pages, so any invocation can read the next. */
export function openCustomSource(config: CustomTable, request: SourceRequest): Source {
  const { table, info, outline } = config;
  const { changelog = 'append', bounded = false } = outline.source ?? {};
  const caller = new Caller(config, request.services);
  const rowOf = rowReader(config, request);

  function changesOf(page: SourcePage<unknown>): readonly Change<object>[] {
    if (Array.isArray(page.changes) && page.rows === undefined) return page.changes;
    if (Array.isArray(page.rows) && page.changes === undefined) return page.rows.map((row) => ({ op: '+I', row }));
    throw caller.breach('must give a page with either rows or changes', 'Return { rows: [], position } for no rows.');
  }

  function kindOf(change: Change<object>): RowKind {
    if (opsOf[changelog].includes(change?.op)) return rowKindSymbols.indexOf(change.op) as RowKind;
    const hint = `Its changelog is '${changelog}', which has only ${opsOf[changelog].join(', ')}.`;
    throw caller.breach(`gave a change whose op is ${change?.op}`, hint);
  }

  function batchOf(changes: readonly Change<object>[], splitId: string): Batch {
    const batch = new BatchBuilder();
    for (const change of changes) {
      const kind = kindOf(change);
      try {
        batch.add(kind, rowOf(change.row));
      } catch (error) {
        if (!(error instanceof FreshetError)) throw error;
        const bytes = Buffer.from(inspect(change.row, { depth: null, maxArrayLength: null, maxStringLength: null }));
        request.listenerOf(splitId).bad({ bytes, error: error.withDefaults({ at: table.at }) });
      }
    }
    return batch.take();
  }

  async function readPage(position: unknown, signal: AbortSignal) {
    // The positions are copied, so that the connector cannot change one that waits for its commit.
    const read = () => caller.code.source?.read({ table: info, position: copyOf(position), signal });
    const page: SourcePage<unknown> = Object(await caller.call(`read ${table.name}`, read, signal));
    const changes = changesOf(page);
    const progress: Progress = { position: copyOf(page.position, 'position'), done: Boolean(page.done) };
    const staysPut = !progress.done && isDeepStrictEqual(progress.position, position);
    if (staysPut && changes.length > 0)
      throw caller.breach('gave rows and the same position, so it would repeat them', 'Give the position after them.');
    return { changes, progress, drained: staysPut };
  }

  return {
    finiteSplits: bounded,
    splits: async () => [{ id: 'pages', parents: [] }],
    async *read(splitId, after, signal) {
      let last = (after as Progress | undefined) ?? { position: caller.code.source?.start, done: false };
      while (!last.done && !signal.aborted) {
        const { changes, progress, drained } = await readPage(last.position, signal);
        last = progress;
        yield { batch: batchOf(changes, splitId), position: progress, drained };
        if (drained) await request.services.sleep(pollGapMs, signal);
      }
    },
  };
}

export function openCustomLookup(config: CustomTable, request: LookupRequest): Lookup {
  const { table, info } = config;
  const caller = new Caller(config, request.services);
  const keyFields = request.keyFields.map((index) => table.fields[index]);
  const rowOf = rowReader(config, request);

  async function find(key: Row): Promise<Row[]> {
    const doing = `look up ${table.name}`;
    const found = await caller.call(doing, () => caller.code.lookup?.(toJsRow(key, keyFields), { table: info }));
    if (Array.isArray(found)) return found.map(rowOf);
    throw caller.breach('must answer a lookup with an array of rows', 'Return [] when the key has none.');
  }

  return { find: (keys) => mapConcurrently(keys, lookupsAtOnce, find) };
}
