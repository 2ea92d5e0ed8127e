// A program's own sources and sinks, and its ties to connectors.

import { setImmediate } from 'node:timers/promises';
import { programConnector } from '../../connectors/program/definition.ts';
import type { WriteValues } from '../../connectors/program.ts';
import type { Source, SourceBatch } from '../../connectors/source.ts';
import { element, packed, unpacked } from '../../operators/datastream/elements.ts';
import type { Relation } from '../../plan/relation.ts';
import { bindSink } from '../../sql/binder/insert.ts';
import type { Place } from '../../support/errors.ts';
import { copyOf } from '../../support/plain-data.ts';
import { callSite, userFault, withinTime } from '../../support/user-code.ts';
import { emptyBatch } from '../../types/batch.ts';
import { RAW, STRING } from '../../types/data-type.ts';
import type { Row, Value } from '../../types/value.ts';
import { stepAfter, toRows } from '../bridge.ts';
import type { Pipeline } from '../pipeline.ts';
import type { ColumnTypes } from '../sql-types.ts';
import { catalogTable, type TableDescriptor } from '../table-descriptor.ts';
import { Flow } from './flow.ts';

type Resume = (start: { offset: number; signal: AbortSignal }) => AsyncIterable<unknown> | Iterable<unknown>;

const valueFields = [{ name: 'value', type: RAW }];
const rowsAtOnce = 2048;
/** An iterable that gives nothing for so long counts as drained, so that it can be idle and a function can end. */
const quietMs = 10_000;

function ownTable(pipeline: Pipeline, name: string, options: Record<string, string> = {}) {
  const all = { connector: programConnector.name, ...options };
  return {
    name: pipeline.freeName(name),
    fields: valueFields,
    partitionKeys: [],
    primaryKey: [],
    options: all,
    at: callSite(),
  };
}

/** The values are part of the plan, as those of VALUES are. */
export function collectionFlow(pipeline: Pipeline, values: Iterable<unknown>): Flow {
  const rows = Array.from(values, (value, index) => [packed(copyOf(value, `values[${index}]`))]);
  const relation: Relation = { kind: 'values', rows, fields: [{ name: 'packed', type: STRING }] };
  const traits = { label: 'Collection', isImplied: true };
  const elements = stepAfter(relation, traits, (emit) => (row) => emit(element(unpacked(row[0] as string), null)));
  return new Flow(pipeline, elements, {});
}

/** Gathers what the iterable has at once into one batch, and waits only when it has nothing. */
async function* batchesOf(
  values: ReturnType<Resume>,
  offset: number,
  signal: AbortSignal,
): AsyncGenerator<SourceBatch> {
  const iterator = Symbol.asyncIterator in values ? values[Symbol.asyncIterator]() : values[Symbol.iterator]();
  let position = offset;
  let next = iterator.next();
  try {
    while (!signal.aborted) {
      const rows: Row[] = [];
      let result = await withinTime<IteratorResult<unknown> | undefined>(
        quietMs,
        () => next,
        () => undefined,
      );
      if (!result) yield { batch: emptyBatch, position, drained: true };
      const pause = setImmediate(undefined);
      while (result && !result.done) {
        rows.push([copyOf(result.value) as Value]);
        next = iterator.next();
        // A failure is met when `next` is awaited, which may be later or never.
        if (next instanceof Promise) next.catch(() => {});
        if (rows.length === rowsAtOnce) break;
        result = next instanceof Promise ? await Promise.race([next, pause]) : next;
      }
      position += rows.length;
      if (rows.length > 0) yield { batch: { rows, kinds: null }, position };
      if (result?.done) return;
    }
  } finally {
    await iterator.return?.();
  }
}

function iterableSource(resume: Resume, table: { name: string; at: Place }): Source {
  return {
    finiteSplits: false,
    splits: async () => [{ id: 'elements', parents: [] }],
    async *read(_splitId, after, signal) {
      const offset = (after as number | undefined) ?? 0;
      try {
        yield* batchesOf(resume({ offset, signal }), offset, signal);
      } catch (error) {
        if (!signal.aborted) throw userFault(error, `The source ${table.name}`, table.at);
      }
    },
  };
}

/** A source that is not `resumable` can be read only once in a process, so it cannot be deployed. */
export function iterableFlow(
  pipeline: Pipeline,
  name: string,
  resume: Resume,
  { resumable }: { resumable: boolean },
): Flow {
  const table = ownTable(pipeline, name, { resumable: String(resumable) });
  pipeline.sources.push({ table, code: iterableSource(resume, table) });
  const scan: Relation = { kind: 'scan', table, columns: [{ kind: 'physical', path: [0] }], fields: valueFields };
  const traits = { label: 'Elements', isImplied: true };
  return new Flow(
    pipeline,
    stepAfter(scan, traits, (emit) => (row) => emit(element(row[0], null))),
    table,
  );
}

/** Gives the sink's table, whose name may still be changed. */
export function addOwnSink(flow: Flow, name: string, write: WriteValues): { name: string } {
  const { pipeline } = flow;
  const table = ownTable(pipeline, name);
  const guarded: WriteValues = (...args) =>
    write(...args).catch((error: unknown) => Promise.reject(userFault(error, `The sink ${table.name}`, table.at)));
  const input = stepAfter(flow.relation, { label: 'Values', isImplied: true }, (emit) => emit);
  pipeline.sinks.push({ table, code: guarded });
  pipeline.outputs.push({ kind: 'sink', input, table, metadata: [], overwrite: false, staticPartition: {} });
  return table;
}

export function addTableSink<Columns extends ColumnTypes>(flow: Flow, descriptor: TableDescriptor<Columns>): void {
  const { session, outputs } = flow.pipeline;
  const table = catalogTable(descriptor, session);
  const fields = table.definition.columns.flatMap((column) =>
    column.kind === 'computed' || (column.kind === 'metadata' && column.virtual)
      ? []
      : { name: column.name.text, type: column.type },
  );
  const insert = { overwrite: false, hints: [], partition: [], at: callSite() };
  outputs.push(bindSink(table, toRows(flow.relation, { fields }), insert, session.context()));
}
