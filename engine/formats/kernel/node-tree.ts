import type { DataType } from '../../types/data-type.ts';
import { holdsNanos, isString } from '../../types/kinds.ts';
import type { Spelling } from '../spelling.ts';
import type { Path } from '../text/field-context.ts';
import * as layout from './layout.ts';

/** How the kernel reads a node's values. `layout.ts` has the meanings. */
export interface NodeKind {
  readonly kind: number;
  readonly argument?: number;
  readonly limit?: number;
}

/** A column that the kernel fills. */
export interface Node {
  readonly index: number;
  readonly type: DataType;
  readonly path: Path;
  /** The index of the record, array or map whose items are this node's values. */
  readonly owner: number;
  reading: NodeKind;
  /** The nodes of a ROW's fields, where they are read, or of an array's elements, or of a map's keys and values. */
  parts: readonly (Node | undefined)[];
}

const integerLimits: Partial<Record<DataType['kind'], number>> = {
  TINYINT: 127,
  SMALLINT: 32_767,
  INT: 2_147_483_647,
  BIGINT: layout.bigintLimit,
};

function scalarKindOf(type: DataType, { strict }: Spelling): NodeKind {
  const limit = integerLimits[type.kind];
  if (limit !== undefined) return { kind: layout.integerKind, argument: Math.min(8, String(limit).length - 1), limit };
  if (isString(type)) return { kind: layout.stringKind };
  switch (type.kind) {
    case 'DECIMAL':
      return { kind: layout.fractionKind, argument: type.scale, limit: 10 ** Math.min(type.precision, 15) - 1 };
    case 'FLOAT':
      return { kind: layout.fractionKind, argument: layout.floatScale, limit: Number(!strict) };
    case 'DOUBLE':
      return { kind: layout.fractionKind, argument: layout.doubleScale, limit: Number(!strict) };
    case 'BOOLEAN':
      return { kind: layout.booleanKind };
    case 'DATE':
      return { kind: layout.dateKind };
    case 'TIMESTAMP':
      return { kind: layout.timestampKind, argument: Number(holdsNanos(type)) };
    case 'TIMESTAMP_LTZ':
      return { kind: layout.instantKind, argument: Number(holdsNanos(type)) };
    default:
      return { kind: layout.deferredKind };
  }
}

/** Adds a node after all others. Until it is told otherwise, it reads single values. */
export function addNode(
  nodes: Node[],
  type: DataType,
  { path, owner, spelling }: Pick<Node, 'path' | 'owner'> & { spelling: Spelling },
): Node {
  const node = { index: nodes.length, type, path, owner, reading: scalarKindOf(type, spelling), parts: [] };
  nodes.push(node);
  return node;
}

/** The index after the last node that this one holds. */
export function endOf(node: Node): number {
  return node.parts.reduce((end, part) => (part ? Math.max(end, endOf(part)) : end), node.index + 1);
}
