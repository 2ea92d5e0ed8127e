// Prints what is stored under one key.
import { inspect } from 'node:util';
import { callsText } from '../../engine/plan/physical/labels.ts';
import { describeNode, type JobGraph, type OperatorNode } from '../../engine/runtime/graph/job-graph.ts';
import type { NodeState } from '../../engine/runtime/snapshot/inspect.ts';
import { type StoredItem, storedItems } from '../../engine/runtime/snapshot/key-state.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import type { DataType, Field } from '../../engine/types/data-type.ts';
import { displayValue } from '../../engine/types/display.ts';
import { isString } from '../../engine/types/kinds.ts';
import { startOfTime, type Value } from '../../engine/types/value.ts';

/** A partial aggregate stands between an aggregate and the columns that its calls name. */
function inputFields(graph: JobGraph, node: OperatorNode, input: number): readonly Field[] {
  const from = graph.nodes.find(({ id }) => id === node.inputs[input].from);
  return from?.kind === 'operator' && from.spec.kind === 'partial-aggregate'
    ? inputFields(graph, from, 0)
    : (from?.fields ?? []);
}

function itemText(item: StoredItem, node: OperatorNode, graph: JobGraph): string {
  const show = (value: Value | undefined, type: DataType) => {
    const text = displayValue(value ?? null, type, graph.settings.timeZone);
    return text !== null && isString(type) ? `'${text.replaceAll("'", "''")}'` : (text ?? 'NULL');
  };
  switch (item.kind) {
    case 'fact':
      return item.text;
    case 'value':
      return `${item.name}${item.entry === null ? '' : `[${inspect(item.entry)}]`}: ${inspect(item.value, { depth: 6, breakLength: 110 })}`;
    case 'row': {
      // The planner's own columns, such as computed keys, mean nothing to a reader.
      const values = inputFields(graph, node, item.input).flatMap(({ name, type }, i) =>
        name.startsWith('$key') ? [] : `${name} = ${show(item.row[i], type)}`,
      );
      return `${item.role}: ${values.join(', ')}`;
    }
    case 'results': {
      const fields = inputFields(graph, node, 0);
      const results = item.calls.map((call, i) => `${callsText([call], fields)} = ${show(item.values[i], call.type)}`);
      const bounds = item.window?.map((bound) => show(bound, node.fields[node.fields.length - 2].type));
      return `${bounds ? `from ${bounds.join(' to ')}: ` : ''}${results.join(', ') || 'seen'}`;
    }
  }
}

function itemLines(node: OperatorNode, { found }: NodeState, graph: JobGraph): string[] {
  const env = { timeZone: graph.settings.timeZone, nowMs: startOfTime, watermarkMs: startOfTime };
  try {
    return storedItems(node, found, env).map((item) => itemText(item, node, graph));
  } catch (error) {
    // A user's aggregate function is not loaded here.
    if (error instanceof FreshetError) return [`Its results cannot be shown. ${error.message}`];
    throw error;
  }
}

export function describeKeyState(state: NodeState, graph: JobGraph): string[] {
  const { node, found, timersMs } = state;
  if (node.kind !== 'operator' || found.length === 0) return [];
  const timers = timersMs.map(
    (ms) => `a timer at ${ms < 8.64e15 ? new Date(ms).toISOString() : 'the end of the input'}`,
  );
  return [describeNode(node), ...[...itemLines(node, state, graph), ...timers].map((line) => `  ${line}`)];
}
