import { compileKey } from '../../expr/key.ts';
import { decodeValue } from '../../state/encoding/codec.ts';
import { isTimerEntry, ownerPrefix, parseKeyedEntryKey, parseTimerEntryKey } from '../../state/tables/entry-keys.ts';
import { sizeOfEntry } from '../../state/tree/fragment.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import type { Field } from '../../types/data-type.ts';
import { FreshetError } from '../../types/errors.ts';
import { textToValue } from '../../types/text.ts';
import type { Key } from '../../types/value.ts';
import type { JobGraph } from '../job-graph.ts';
import { edgesInto, nodesToRun, type StageNode } from '../stages.ts';
import type { Snapshot } from './snapshot.ts';

export interface NodeState {
  readonly node: StageNode;
  entries: number;
  timers: number;
  /** Before compression. */
  bytes: number;
  /** What is stored under the key that was asked for. */
  readonly found: ({ readonly timerMs: number } | { readonly entry: Key; readonly value: unknown })[];
}

export function keyFieldsOf(node: StageNode, graph: JobGraph): Field[] {
  const [edge] = edgesInto(node);
  const fields = graph.nodes.find(({ id }) => id === edge?.from)?.fields ?? [];
  return (edge?.key ?? []).map((column) => fields[column]);
}

/** Undefined when the texts are not values of this node's key columns. */
function keyOf(texts: readonly string[], node: StageNode, graph: JobGraph): Key | undefined {
  const types = keyFieldsOf(node, graph).map(({ type }) => type);
  if (types.length === 0 || types.length !== texts.length) return undefined;
  try {
    const values = texts.map((text, index) =>
      text === 'NULL' ? null : textToValue(text, types[index], graph.settings.timeZone),
    );
    return compileKey(types, [...types.keys()])(values);
  } catch (error) {
    if (error instanceof FreshetError) return undefined;
    throw error;
  }
}

function readable(node: StageNode, value: unknown): unknown {
  const isJoin = node.kind === 'operator' && node.spec.kind === 'join';
  return isJoin && value instanceof Uint8Array ? decodeValue(value) : value;
}

function note(state: NodeState, entry: LiveEntry, wanted: Key | undefined): void {
  const isTimer = isTimerEntry(entry.key);
  state[isTimer ? 'timers' : 'entries']++;
  state.bytes += sizeOfEntry(entry);
  if (wanted === undefined) return;
  if (isTimer) {
    const { key, timeMs } = parseTimerEntryKey(entry.key);
    if (key === wanted) state.found.push({ timerMs: timeMs });
  } else {
    const { key, mapEntry } = parseKeyedEntryKey(entry.key);
    if (key === wanted) state.found.push({ entry: mapEntry, value: readable(state.node, decodeValue(entry.value)) });
  }
}

/** Reads all of a snapshot, to size each node's state and to pick out one key's. */
export async function inspectState(snapshot: Snapshot, keyTexts: readonly string[]): Promise<NodeState[]> {
  const { graph } = snapshot.standing;
  const nodes = nodesToRun(graph).filter((node) => node.kind === 'sink' || edgesInto(node).some((edge) => edge.key));
  const owners = nodes.map((node) => ({
    prefix: ownerPrefix(node.id),
    wanted: keyOf(keyTexts, node, graph),
    state: { node, entries: 0, timers: 0, bytes: 0, found: [] },
  }));
  for await (const { entries } of snapshot.blocks(nodes.map(({ id }) => id))) {
    for (const entry of entries) {
      const owner = owners.find(({ prefix }) => entry.key.startsWith(prefix));
      if (owner) note(owner.state, entry, owner.wanted);
    }
  }
  return owners.map(({ state }) => state);
}
