import { StreamExecutionEnvironment } from '../engine/api/datastream/environment.ts';
import { captureJob } from '../engine/api/host.ts';
import { loadJob } from '../engine/api/job-file.ts';
import { sourceOf } from '../engine/connectors/registry.ts';
import { valueAt } from '../engine/connectors/shared/decoded-rows.ts';
import { FunctionFiles } from '../engine/embedded/user-files.ts';
import { holdsElements } from '../engine/operators/datastream/elements.ts';
import type { JobGraph, SinkNode, SourceNode } from '../engine/runtime/graph/job-graph.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { suggest } from '../engine/sql/suggest.ts';
import { encodeValue } from '../engine/state/encoding/codec.ts';
import { FreshetError, nearest } from '../engine/support/errors.ts';
import { copyOf } from '../engine/support/plain-data.ts';
import { type Batch, BatchBuilder, isRetraction, kindAt, RowKind, rowKindSymbols } from '../engine/types/batch.ts';
import { fromJsRow, toJsRow } from '../engine/types/js-values.ts';
import type { Row, Value } from '../engine/types/value.ts';
import { lookedUpTable } from '../simulation/held-tables.ts';

/** A row, by column name. */
export type RowObject = Readonly<Record<string, unknown>>;

export interface Change {
  readonly op: '+I' | '-U' | '+U' | '-D';
  readonly row: RowObject;
}

/** A job: its SQL, its file of SQL or TypeScript, or a function that builds it. */
export type JobSource = (
  | { readonly sql: string }
  | { readonly file: string }
  | { readonly program: (env: StreamExecutionEnvironment) => unknown }
) & {
  /** Settings that hold unless the job sets them. The time zone is UTC unless one of them says otherwise. */
  readonly configuration?: Readonly<Record<string, string>>;
  /** The text that stands for each `${var:NAME}`. */
  readonly variables?: Readonly<Record<string, string>>;
};

export async function planForTest(job: JobSource, distributed: boolean): Promise<JobGraph> {
  const session = {
    options: { 'table.local-time-zone': 'UTC', ...job.configuration },
    variables: job.variables,
    allowsUnnamed: true,
    distributed,
  };
  if ('file' in job) return (await loadJob(job.file, session)).graph;
  if ('sql' in job) return planScript(job.sql, { ...session, loadModule: new FunctionFiles().load }).graph;
  return captureJob(session, async (isCaptured) => {
    const env = StreamExecutionEnvironment.getExecutionEnvironment();
    await Promise.race([job.program(env), isCaptured]);
    if (env.pipeline.outputs.length > 0) await Promise.race([env.execute(), isCaptured]);
  });
}

function nodesOfTable<Node extends SourceNode | SinkNode>(graph: JobGraph, kind: Node['kind'], table: string): Node[] {
  const all = graph.nodes.filter((node): node is Node => node.kind === kind);
  const found = all.filter((node) => node.table.name === table);
  if (found.length > 0) return found;
  const lookedUp = kind === 'source' ? graph.nodes.flatMap((node) => lookedUpTable(node)?.name ?? []) : [];
  if (lookedUp.includes(table)) return [];
  const names = [...new Set([...all.map((node) => node.table.name), ...lookedUp])];
  const meant = nearest(table, names);
  throw new FreshetError(`The job ${kind === 'source' ? 'reads' : 'writes'} no table ${table}.`, {
    hint: meant ? `Did you mean ${meant}?` : `Choose one of: ${names.join(', ')}.`,
  });
}

/** A table that is only looked up has none. */
export const sourcesOfTable = (graph: JobGraph, table: string) => nodesOfTable<SourceNode>(graph, 'source', table);
export const sinksOfTable = (graph: JobGraph, table: string) => nodesOfTable<SinkNode>(graph, 'sink', table);

export function kindOf(op: Change['op'], path: string): RowKind {
  const index = rowKindSymbols.indexOf(op);
  if (index >= 0) return Object.values(RowKind)[index];
  throw new FreshetError(`${path} has the op ${op}.`, { hint: `Give one of: ${rowKindSymbols.join(', ')}.` });
}

/** Gives what a source would have read of one change. `withMetadata` lets a row hold metadata under its key. */
export function changeReader({ table, columns }: SourceNode, timeZone: string, { withMetadata = true } = {}) {
  const { changelog, metadata } = sourceOf(table);
  const metadataFields = Object.entries(metadata).map(([name, type]) => ({ name, type: { ...type, nullable: true } }));
  const fields = [
    ...table.fields,
    ...metadataFields.filter(({ name }) => withMetadata && !table.fields.some((field) => field.name === name)),
  ];
  const paths = columns.map((column) => {
    if (column.kind === 'physical') return column.path;
    return withMetadata ? [fields.findIndex(({ name }) => name === column.key)] : undefined;
  });
  return ({ op, row }: Change, path: string): Batch => {
    const kind = kindOf(op, path);
    if (op !== '+I' && changelog === 'append') {
      throw new FreshetError(`${table.name} is append-only, and cannot take ${op}.`, {
        hint: 'Give it a changelog format.',
      });
    }
    const whole = holdsElements(fields) ? [copyOf(row.value) as Value] : fromJsRow(row, fields, { path, timeZone });
    const batch = new BatchBuilder();
    batch.add(
      kind,
      paths.map((steps) => (steps ? valueAt(whole, steps) : null)),
    );
    return batch.take();
  };
}

export function readChanges(node: SourceNode, changes: readonly Change[], timeZone: string): Batch {
  const read = changeReader(node, timeZone);
  const batch = new BatchBuilder();
  for (const [index, change] of changes.entries()) batch.addAll(read(change, `${node.table.name}[${index}]`));
  return batch.take();
}

/** A program's own sink has the one column `value`. */
function objectOf(row: Row, { fields }: SinkNode): RowObject {
  return holdsElements(fields) ? { value: copyOf(row[0]) } : toJsRow(row, fields);
}

/** Tests are often not type-checked, so what types would catch is checked here too. */
export function listFor<Item>(table: string, list: readonly Item[]): readonly Item[] {
  if (Array.isArray(list)) return list;
  throw new FreshetError(`What is fed to ${table} is not an array.`, {
    hint: 'Put even one row or record in an array.',
  });
}

export function refuseOtherOptions(options: object, known: readonly string[]): void {
  const stray = Object.keys(options).find((name) => !known.includes(name));
  if (stray) throw new FreshetError(`There is no option ${stray}.`, { hint: suggest(stray, known, 'options') });
}

export function asInserts(rows: readonly RowObject[]): Change[] {
  return rows.map((row) => ({ op: '+I', row }));
}

export function changesOf(node: SinkNode, batch: Batch): Change[] {
  return batch.rows.map((row, index) => ({ op: rowKindSymbols[kindAt(batch, index)], row: objectOf(row, node) }));
}

/** The table that changes leave behind: by the primary key, if there is one. */
export function foldedRows(node: SinkNode, batch: Batch): RowObject[] {
  const { fields, primaryKey } = node.table;
  if (holdsElements(fields)) return batch.rows.map((row) => objectOf(row, node));
  const keyColumns = primaryKey.map((name) => fields.findIndex((field) => field.name === name));
  const held = new Map<string, Row[]>();
  for (const [index, row] of batch.rows.entries()) {
    const identity = Buffer.from(
      encodeValue(keyColumns.length > 0 ? keyColumns.map((column) => row[column]) : row),
    ).toString('latin1');
    const equal = keyColumns.length > 0 ? [] : (held.get(identity) ?? []);
    if (isRetraction(kindAt(batch, index))) equal.pop();
    else equal.push(row);
    held.set(identity, equal);
  }
  return [...held.values()].flat().map((row) => objectOf(row, node));
}
