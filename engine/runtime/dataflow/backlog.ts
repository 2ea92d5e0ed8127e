import { FreshetError } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import { typeName } from '../../types/data-type.ts';
import { edgesInto, type StageNode } from '../graph/stages.ts';

/** Rows that have reached a node, and wait there for the host to commit. */
export interface BacklogEntry extends Batch {
  readonly input: number;
}

/** All that waits at one node, in order. It is stored with a commit, so it says what shape the rows have. */
export interface Backlog {
  readonly nodeId: string;
  readonly inputTypes: string;
  readonly waiting: readonly BacklogEntry[];
}

/** For a host that can commit while one batch's output is still on its way, which bounds what a sink holds. */
export interface BacklogOptions {
  /** Asked between pieces of output. Once it is true, it must stay so until the host has acted. */
  readonly mustPause?: () => boolean;
  /** Those of the last commit. */
  readonly backlogs?: readonly Backlog[];
}

/** Undefined if there is no such node. */
export function inputTypesOf(nodeId: string, nodes: readonly StageNode[]): string | undefined {
  const find = (id: string) => nodes.find((node) => node.id === id);
  const node = find(nodeId);
  const typesOf = (id: string) => find(id)?.fields.map(({ type }) => typeName(type));
  return node && JSON.stringify(edgesInto(node).map(({ from }) => typesOf(from)));
}

export function backlogRefusal(): FreshetError {
  return new FreshetError('The job was interrupted in the middle of a batch, and has rows on their way to a sink.', {
    hint: 'Run it again as it was, and stop it with Ctrl-C or let it end. Then try this again.',
  });
}
