// A stored plan has to finish its writes before another takes over. It finishes them where the new plan says that its
// tables are, so that a deploy which corrects a name or a login also frees the rows that wait.
import { connectorOf } from '../../connectors/registry.ts';
import { typeName } from '../../types/data-type.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import type { JobGraph, JobNode } from '../graph/job-graph.ts';
import { originOf, planHash } from './changes.ts';

/** All that decides how a table's rows are encoded. Rows that wait are encoded already. */
function encodingOf(table: TableRef): string {
  const { options, fields, partitionKeys, primaryKey } = table;
  const formats = Object.entries(options).flatMap(([key, value]) => (/(^|\.)format$/.test(key) ? `${value}.` : []));
  const ofFormats = Object.entries(options).filter(
    ([key]) =>
      /^(connector|format|charset|key\.|value\.)/.test(key) || formats.some((prefix) => key.startsWith(prefix)),
  );
  const isFiles = connectorOf(table).filesPath !== undefined;
  const hasNames = formats.length > 0 || isFiles;
  const columns = fields.map(({ name, type }) => [
    hasNames && name,
    typeName(isFiles ? type : { ...type, nullable: true }),
  ]);
  return JSON.stringify([
    ofFormats.sort(),
    columns,
    columnIndexes(table, partitionKeys),
    columnIndexes(table, primaryKey),
  ]);
}

function lookupTableOf(node: JobNode): TableRef | undefined {
  return node.kind === 'operator' && node.spec.kind === 'lookup-join' ? node.spec.target.table : undefined;
}

function isSameTable(a: TableRef, b: TableRef): boolean {
  const spell = ({ options, fields }: TableRef) =>
    JSON.stringify([Object.entries(options).sort(), fields.map(({ name }) => name)]);
  return spell(a) === spell(b);
}

function redirectedNode(node: JobNode, planned: JobGraph, marksRemoved: boolean): JobNode {
  if (node.kind === 'operator' && node.spec.kind === 'lookup-join') {
    const { spec } = node;
    const was = spec.target.table;
    const table = planned.nodes
      .map(lookupTableOf)
      .find((each) => each?.name === was.name && encodingOf(each) === encodingOf(was));
    return !table || isSameTable(table, was) ? node : { ...node, spec: { ...spec, target: { ...spec.target, table } } };
  }
  if (node.kind !== 'source' && node.kind !== 'sink') return node;
  const heir = planned.nodes.find(({ id }) => id === node.id);
  const isThere = heir !== undefined && 'table' in heir && (node.kind === 'sink' || originOf(heir) === originOf(node));
  const table = isThere && encodingOf(heir.table) === encodingOf(node.table) ? heir.table : node.table;
  // A sink that is to be written in another way finishes its rows in the old one, for as long as that works.
  const isRemoved = (marksRemoved && (!isThere || (node.kind === 'sink' && table !== heir.table))) || undefined;
  return isRemoved === node.isRemoved && isSameTable(table, node.table) ? node : { ...node, table, isRemoved };
}

/** Undefined if nothing changes. `planned` has been given the stored plan's ids. Only a deploy takes access away, so only it `marksRemoved`. */
export function redirected(stored: JobGraph, planned: JobGraph, { marksRemoved = true } = {}): JobGraph | undefined {
  const nodes = stored.nodes.map((node) => redirectedNode(node, planned, marksRemoved));
  return nodes.every((node, index) => node === stored.nodes[index])
    ? undefined
    : { settings: stored.settings, nodes, redirectedFrom: stored.redirectedFrom ?? planHash(stored) };
}
