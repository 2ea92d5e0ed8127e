import { compileKey } from '../../expr/key.ts';
import { decodeKey } from '../../operators/datastream/elements.ts';
import { isTimerEntry, ownerPrefix, parseKeyedEntryKey, parseTimerEntryKey } from '../../state/tables/entry-keys.ts';
import { sizeOfEntry } from '../../state/tree/fragment.ts';
import type { LiveEntry } from '../../state/tree/tree-reader.ts';
import { FreshetError } from '../../support/errors.ts';
import type { Field } from '../../types/data-type.ts';
import { textToValue } from '../../types/text.ts';
import type { Key } from '../../types/value.ts';
import type { JobGraph } from '../graph/job-graph.ts';
import { edgesInto, nodesToRun, type StageNode } from '../graph/stages.ts';
import type { Snapshot } from './snapshot.ts';

export interface NodeState {
  readonly node: StageNode;
  entries: number;
  timers: number;
  /** Before compression. */
  bytes: number;
  /** What is stored under the key that was asked for. */
  readonly found: LiveEntry[];
  readonly timersMs: number[];
}

export function keyFieldsOf(node: StageNode, graph: JobGraph): Field[] {
  const [edge] = edgesInto(node);
  const fields = graph.nodes.find(({ id }) => id === edge?.from)?.fields ?? [];
  return (edge?.key ?? []).map((column) => fields[column]);
}

type KeyTest = (key: Key) => boolean;

/** A program's key has no declared type, so its parts are compared as text. */
function isSpelled(key: Key, texts: readonly string[]): boolean {
  const value = decodeKey(key);
  const parts = typeof value === 'object' && value !== null ? Object.values(value) : [value];
  return parts.length === texts.length && parts.every((part, index) => String(part) === texts[index]);
}

/** Undefined when the texts are not values of this node's key columns. */
function keyTestOf(texts: readonly string[], node: StageNode, graph: JobGraph): KeyTest | undefined {
  if (texts.length > 0 && node.kind === 'operator' && node.spec.kind === 'user') return (key) => isSpelled(key, texts);
  const types = keyFieldsOf(node, graph).map(({ type }) => type);
  if (types.length === 0 || types.length !== texts.length) return undefined;
  try {
    const values = texts.map((text, index) =>
      text === 'NULL' ? null : textToValue(text, types[index], graph.settings.timeZone),
    );
    const wanted = compileKey(types, [...types.keys()])(values);
    return (key) => key === wanted;
  } catch (error) {
    if (error instanceof FreshetError) return undefined;
    throw error;
  }
}

function note(state: NodeState, entry: LiveEntry, isWanted: KeyTest | undefined): void {
  const isTimer = isTimerEntry(entry.key);
  state[isTimer ? 'timers' : 'entries']++;
  state.bytes += sizeOfEntry(entry);
  if (!isWanted) return;
  const timer = isTimer ? parseTimerEntryKey(entry.key) : undefined;
  if (!isWanted((timer ?? parseKeyedEntryKey(entry.key)).key)) return;
  state.found.push(entry);
  if (timer) state.timersMs.push(timer.timeMs);
}

/** Reads all of a snapshot, to size each node's state and to pick out one key's. */
export async function inspectState(snapshot: Snapshot, keyTexts: readonly string[]): Promise<NodeState[]> {
  const { graph } = snapshot.metadata;
  const nodes = nodesToRun(graph).filter((node) => node.kind === 'sink' || edgesInto(node).some((edge) => edge.key));
  const owners = nodes.map((node) => ({
    prefix: ownerPrefix(node.id),
    isWanted: keyTestOf(keyTexts, node, graph),
    state: { node, entries: 0, timers: 0, bytes: 0, found: [], timersMs: [] },
  }));
  for await (const { entries } of snapshot.blocks(nodes.map(({ id }) => id))) {
    for (const entry of entries) {
      const owner = owners.find(({ prefix }) => entry.key.startsWith(prefix));
      if (owner) note(owner.state, entry, owner.isWanted);
    }
  }
  return owners.map(({ state }) => state);
}
