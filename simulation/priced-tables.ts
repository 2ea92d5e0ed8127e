// What stands in for a job's tables while it is priced. Each asks as much of the job's own resources as the real one would.
import type { ConnectorDefinition } from '../engine/connectors/connector.ts';
import { rowSampler } from '../engine/connectors/datagen/samples.ts';
import type { FileStore } from '../engine/connectors/filesystem/file-store.ts';
import { fileServerDriver } from '../engine/connectors/filesystem/open-file-store.ts';
import { connectorOf, registerConnector, sinkOf, sourceOf } from '../engine/connectors/registry.ts';
import type { Services } from '../engine/connectors/services.ts';
import { valueAt } from '../engine/connectors/shared/decoded-rows.ts';
import { holdingWriter } from '../engine/connectors/shared/holding-writer.ts';
import type { Sink, SinkRequest } from '../engine/connectors/sink.ts';
import { column } from '../engine/expr/expression.ts';
import type { JobGraph, JobNode, SourceNode } from '../engine/runtime/graph/job-graph.ts';
import { shareProgram } from '../engine/runtime/graph/program.ts';
import type { TableRef } from '../engine/types/table.ts';
import type { Row } from '../engine/types/value.ts';
import type { Servers } from './drivers.ts';
import { type HeldTables, heldTablesName, withHeldTable } from './held-tables.ts';
import { rowConnector, rowConnectorName } from './row-connector.ts';
import { seededRandom } from './steady-input.ts';
import { typicalPublishMs } from './timing.ts';
import { simulationStartMs } from './world.ts';

const serverSinkName = 'freshet-priced';
/** How many values the first text column of a looked-up or bounded table has. */
const madeUpKeys = 100;

/** Hears of the rows that are written to a table, or looked up in it. */
export type CountRows = (use: 'sink' | 'lookup', table: TableRef, rows: number) => void;

async function openServerSink(table: TableRef, { services }: SinkRequest): Promise<Sink<Row>> {
  const countRows = await services.driver<CountRows>(serverSinkName, async () => () => {});
  return {
    writer: async (context) =>
      holdingWriter(context, { table, key: table.primaryKey, encode: ({ rows }) => [...rows] }),
    partLimits: { count: 500 },
    async publish(rows) {
      await services.sleep(typicalPublishMs(rows.length));
      countRows('sink', table, rows.length);
    },
  };
}

const serverSink: ConnectorDefinition = {
  name: serverSinkName,
  configure: (_options, table) => ({
    sink: { accepts: 'retract', metadata: {}, open: (request) => openServerSink(table, request) },
  }),
};

/** Event time is the time of arrival, whatever it is computed from, so that windows close as they would. */
function withArrivalTime(node: SourceNode): SourceNode {
  const index = node.fields.findIndex(({ type }) => type.timeAttribute === 'rowtime');
  if (index < 0 || !node.projections || node.code) return node;
  const { type } = node.fields[index];
  return {
    ...node,
    columns: [...node.columns, { kind: 'metadata', key: '', type }],
    projections: node.projections.with(index, column(node.columns.length, type)),
  };
}

function pricedSource(node: SourceNode, { isFed, isIdle }: { isFed: boolean; isIdle: boolean }): JobNode {
  const { changelog, stream, pushed } = sourceOf(node.table);
  if (!isFed) {
    const sample = rowSampler(node.fields, madeUpKeys, seededRandom());
    const moment = { nowMs: simulationStartMs, timeZone: 'UTC' };
    const rows = Array.from({ length: madeUpKeys }, (_, index) => sample({ ...moment, index }));
    return { kind: 'values', id: node.id, label: node.label, fields: node.fields, rows };
  }
  // An empty folder is listed as often as its options say.
  if (isIdle && connectorOf(node.table).filesPath !== undefined) return node;
  const reader = stream ? (stream.consumerName ? 'fan-out' : 'mapping') : 'polled';
  const isFifo = pushed?.kind === 'queue' && pushed.queue.name.endsWith('.fifo');
  const read: TableRef['options'] = pushed
    ? { queue: `${node.id}${isFifo ? '.fifo' : ''}` }
    : { stream: node.id, reader };
  const options = { connector: rowConnectorName, changelog, ...read };
  return withArrivalTime({ ...node, partitionFilter: undefined, table: { ...node.table, options, custom: undefined } });
}

function pricedNode(node: JobNode): JobNode {
  if (node.kind !== 'sink') return withHeldTable(node, true);
  if (connectorOf(node.table).filesPath !== undefined) return node;
  const connector =
    sinkOf(node.table).storesNothing && !sinkOf(node.table).dollarsPerMillionRows ? 'blackhole' : serverSinkName;
  return { ...node, metadata: [], table: { ...node.table, options: { connector }, custom: undefined } };
}

/** The sources that a rate applies to: those that do not end or, if all do, all. */
export function fedSources({ nodes }: JobGraph): SourceNode[] {
  const sources = nodes.filter((node) => node.kind === 'source');
  const endless = sources.filter((node) => !sourceOf(node.table).bounded);
  return endless.length > 0 ? endless : sources;
}

/** Only files in S3 are written for real. No other table reaches its server. */
export function withPricedTables(graph: JobGraph, { isIdle }: { isIdle: boolean }): JobGraph {
  registerConnector(rowConnector);
  registerConnector(serverSink);
  const fed = fedSources(graph);
  const nodes = graph.nodes.map((node) => {
    if (node.kind !== 'source') return pricedNode(node);
    return pricedSource(node, { isFed: fed.includes(node) && !(isIdle && sourceOf(node.table).bounded), isIdle });
  });
  return shareProgram(graph, { nodes, settings: { ...graph.settings, recoveryPath: undefined } });
}

/** A server outside AWS, whose folders are empty and whose requests cost only their time. */
function unbilledFiles(root: string, services: Services): FileStore {
  const answer = <Answer>(value: Answer) => services.sleep(typicalPublishMs(1)).then(() => value);
  return {
    nameOf: (path) => `${root}/${path}`,
    absolutePathOf: (path) => `/${path}`,
    requireExists: () => answer(undefined),
    foldersIn: () => answer([]),
    filesUnder: () => answer([]),
    async *read() {},
    create: () => answer(true),
    remove: () => answer(undefined),
  };
}

/** Every key of a looked-up table has one row, so what follows a lookup is priced too. */
export function pricedServers(countRows: CountRows): Servers {
  const madeUpTables: HeldTables = (table, { columns, keyFields, services, timeZone }) => {
    const sample = rowSampler(table.fields, madeUpKeys, seededRandom());
    function rowFor(key: Row, index: number): Row {
      const whole = sample({ index, nowMs: services.nowMs(), timeZone }).map(
        (value, field) => key[keyFields.indexOf(field)] ?? value,
      );
      return columns.map((read) => (read.kind === 'physical' ? valueAt(whole, read.path) : null));
    }
    return {
      async find(keys) {
        await services.sleep(typicalPublishMs(keys.length));
        countRows('lookup', table, keys.length);
        return keys.map((key, index) => [rowFor(key, index)]);
      },
    };
  };
  return { models: { [heldTablesName]: madeUpTables, [serverSinkName]: countRows, [fileServerDriver]: unbilledFiles } };
}
