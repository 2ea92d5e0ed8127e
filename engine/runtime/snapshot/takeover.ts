// The one decision on a changed plan, for both hosts and for `freshet diff`: who gets which state, and what is refused.
import { connectorOf } from '../../connectors/registry.ts';
import { FreshetError } from '../../support/errors.ts';
import {
  describeNode,
  type Edge,
  inputsOf,
  type JobGraph,
  type JobNode,
  type OperatorNode,
  storesState,
  withSinks,
} from '../graph/job-graph.ts';
import { shareProgram } from '../graph/program.ts';
import { type Changes, compareGraphs, originOf, planHash } from './changes.ts';
import { columnMoves, mergeCopies } from './first-rows.ts';
import { type Candidate, candidatesOf, type Doubt, type IsAlike, isClaimed, isUserStep, match } from './matching.ts';

export interface Takeover extends Changes {
  /** The new plan as it is to run and be stored: its nodes have the ids of the state that they go on from. */
  readonly graph: JobGraph;
  readonly doubts: readonly Doubt[];
  /** New aggregates that would get retractions of rows that they never saw. */
  readonly lateReaders: readonly JobNode[];
  /** What the user should know, although it is no reason to refuse. */
  readonly notes: readonly string[];
}

export const dropStateKey = 'execution.state-recovery.ignore-unclaimed-state';

const inlinedNote =
  'The stored state holds only what each reader of a view needed, so the views go on with an operator for each.';
const writtenOrderNote =
  'The stored state is that of the joins in their written order, so they go on in it. A job that starts empty would avoid a cross join.';

function meansTheSame({ node: stored }: Candidate, { node: planned }: Candidate): boolean {
  if (stored.kind !== planned.kind) return false;
  if (stored.id === planned.id || stored.id === planned.meaning) return true;
  return stored.meaning ? stored.meaning === planned.meaning : (planned.formerIds?.includes(stored.id) ?? false);
}

/** Whether two calls, or a join's two sides, have traded places. Each would get the other's state. */
function isCrossed({ slots: was }: Candidate, { slots: is }: Candidate): boolean {
  const changed = [...is.keys()].filter((index) => is[index] !== was[index]);
  return changed.some((index) => changed.some((other) => is[index] === was[other]));
}

const canUseState: IsAlike = (stored, planned) => {
  if (planned.node.kind !== 'operator')
    return meansTheSame(stored, planned) && originOf(stored.node) === originOf(planned.node);
  if (columnMoves(stored, planned)) return true;
  if (isUserStep(stored.node) && isUserStep(planned.node) && isClaimed(stored, planned)) return true;
  return meansTheSame(stored, planned) && !isCrossed(stored, planned);
};

/** A sink's state suits any INSERT into its table. A source that now reads something else keeps its watermark. */
function pairTheRest(stored: readonly Candidate[], planned: readonly Candidate[], pairs: Map<Candidate, Candidate>) {
  for (const node of planned.filter((each) => each.node.kind !== 'operator' && !pairs.has(each))) {
    const taken = new Set(pairs.values());
    const alike = stored.filter((each) => !taken.has(each) && meansTheSame(each, node));
    const source = alike.find((each) => each.node.id === node.node.id) ?? alike.at(0);
    if (source) pairs.set(node, source);
  }
}

/** A node that starts empty never has the id of one that was stored. */
function idsFor(before: JobGraph, planned: readonly Candidate[], pairs: ReadonlyMap<Candidate, Candidate>) {
  const ids = new Map<string, string>();
  const given = new Set<string>();
  for (const [{ node }, { node: stored }] of pairs) {
    if (!given.has(stored.id)) ids.set(node.id, stored.id);
    given.add(stored.id);
  }
  for (const node of before.nodes) if (storesState(node) || node.kind === 'sink') given.add(node.id);
  const planIds = new Set(planned.map(({ node }) => node.id));
  for (const { node } of planned.filter((each) => !ids.has(each.node.id))) {
    let id = node.id;
    for (let nth = 2; given.has(id) || (id !== node.id && planIds.has(id)); nth++) id = `${node.id}-${nth}`;
    given.add(id);
    ids.set(node.id, id);
  }
  return ids;
}

function renamed({ formerIds: _, ...node }: JobNode, ids: ReadonlyMap<string, string>, stateFrom?: readonly string[]) {
  const idOf = (id: string) => ids.get(id) ?? id;
  const inputs = 'inputs' in node && { inputs: node.inputs.map((edge): Edge => ({ ...edge, from: idOf(edge.from) })) };
  return { ...node, id: idOf(node.id), ...inputs, ...(stateFrom && { stateFrom }) } as JobNode;
}

function lateReadersOf({ nodes }: JobGraph, { kept, fresh }: Changes): JobNode[] {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const updatesOldRows = (node: JobNode | undefined): boolean => {
    if (node?.kind !== 'operator') return false;
    return storesState(node) ? kept.includes(node) && isUpdating(node) : readsOldRows(node);
  };
  const readsOldRows = (node: JobNode) => inputsOf(node).some(({ from }) => updatesOldRows(byId.get(from)));
  return fresh.filter(
    (node) =>
      node.kind === 'operator' &&
      'keys' in node.spec &&
      'retracts' in node.spec &&
      node.spec.retracts &&
      readsOldRows(node),
  );
}

function isUpdating({ spec }: OperatorNode): boolean {
  if (spec.kind === 'join') return spec.left.retracts || spec.right.retracts || !['inner', 'semi'].includes(spec.type);
  if (spec.kind === 'top-n' || spec.kind === 'partition-over') return !spec.release;
  return ['group-aggregate', 'firing-aggregate', 'normalize'].includes(spec.kind);
}

function adopt(before: JobGraph, after: JobGraph, nodes: readonly JobNode[]): Takeover {
  const withCode = before.nodes.some(({ meaning }) => meaning !== undefined);
  const hasState = ({ node }: Candidate) => storesState(node) || node.kind === 'sink';
  const copies = mergeCopies(candidatesOf(before.nodes, { withCode }).filter(hasState));
  const [stored, planned] = [[...copies.keys()], candidatesOf(nodes, { withCode })];
  const matching = match(stored, planned.filter(hasState), canUseState);
  const pairs = new Map(matching.pairs);
  pairTheRest(stored, planned.filter(hasState), pairs);

  const ids = idsFor(before, planned, pairs);
  const notes: string[] = [];
  const adopted = planned.map((candidate) => {
    const { node } = candidate;
    const source = pairs.get(candidate);
    const from = (source && copies.get(source)) ?? [];
    const moves = (source && columnMoves(source, candidate)) ?? [];
    const missing = node.fields.filter((_, index) => moves[index] === -1).map(({ name }) => name);
    if (missing.length > 0)
      notes.push(
        `Rows that still wait for the watermark in ${describeNode(node)} were stored without ${missing.join(', ')}, and have NULL there.`,
      );
    const isAsItWas = from.length === 0 || (from.join() === ids.get(node.id) && moves.length === 0);
    // A sink's files belong to one writer, so a second INSERT into its table starts with none.
    return renamed(node, ids, isAsItWas || node.kind === 'sink' ? undefined : from);
  });
  const graph = shareProgram(after, { settings: after.settings, nodes: adopted, plannedHash: planHash(after) });
  const changes = compareGraphs(before, graph);
  const doubts = matching.doubts.filter((doubt) => doubt.planned.every(storesState));
  const lateReaders = lateReadersOf(graph, changes);
  notes.push(...changes.kept.flatMap((node) => startNotes(before, node)));
  if (after.settings.dropsUnclaimedState) notes.push(...lateReaders.map(lateReaderText));
  return { ...changes, graph, doubts, lateReaders, notes };
}

function startNotes(before: JobGraph, node: JobNode): string[] {
  const stored = before.nodes.find(({ id }) => id === node.id);
  if (node.kind !== 'source' || stored?.kind !== 'source') return [];
  if (connectorOf(stored.table).source?.start === connectorOf(node.table).source?.start) return [];
  return [
    `${node.table.name} goes on from where it is, whatever start its options now give. To go back, run \`freshet reset --from\`.`,
  ];
}

export function takeOver(stored: JobGraph, after: JobGraph): Takeover {
  const before = withSinks(stored);
  const losses = ({ dropped, doubts }: Takeover) =>
    dropped.filter(({ kind }) => kind === 'operator').length + doubts.length;
  let best = adopt(before, after, after.nodes);
  for (const { nodes, isInlined, isWritten } of after.fallbacks ?? []) {
    if (losses(best) === 0) break;
    const other = adopt(before, after, nodes);
    const reasons = [...(isInlined ? [inlinedNote] : []), ...(isWritten ? [writtenOrderNote] : [])];
    if (losses(other) < losses(best)) best = { ...other, notes: [...reasons, ...other.notes] };
  }
  return best;
}

/** A plan as it is stored by a job that has no state yet. */
export function firstPlan(graph: JobGraph): JobGraph {
  const nodes = graph.nodes.map((node) => renamed(node, new Map()));
  return shareProgram(graph, { settings: graph.settings, nodes, plannedHash: planHash(graph) });
}

const listed = (texts: readonly string[]) => texts.map((text) => `\n  - ${text}`).join('');

function lateReaderText(node: JobNode): string {
  return `${describeNode(node)} starts empty, and would get retractions of rows that were emitted before it was added.`;
}

function doubtRefusal({ stored, planned }: Doubt): FreshetError {
  const was = listed(stored.map((node) => `${describeNode(node)}, with the id ${node.id}`));
  const isProgram = planned.some(isUserStep);
  const claim = isProgram ? `.uid('${stored[0].id}') to the step` : `/*+ UID('${stored[0].id}') */ after the SELECT`;
  const hint = planned.some(({ kind }) => kind === 'source')
    ? 'Give each reading of the table a table of its own name, or make the change in two steps.'
    : `Add ${claim} that ${stored.length > 1 ? 'the first' : 'it'} belongs to${stored.length > 1 ? ', and likewise for the others' : ''}. Or make the change in two steps.`;
  const message = `The job has changed, and it is not clear who owns the stored state of:${was}\nIt could belong to:${listed(planned.map(describeNode))}`;
  return new FreshetError(message, { hint });
}

/**
 * Why a plan may not take over: state could go to the wrong operator, or would be dropped without leave. A job that has
 * been frozen has written all that its sinks held; one that has not loses that too.
 */
export function refusalOf(takeover: Takeover, { frozen }: { frozen: boolean }): FreshetError | undefined {
  const { graph, dropped, fresh, doubts, lateReaders } = takeover;
  if (doubts.length > 0) return doubtRefusal(doubts[0]);
  if (graph.settings.dropsUnclaimedState) return undefined;
  const lost = dropped.filter(({ kind }) => kind === 'operator' || (kind === 'sink' && !frozen));
  if (lost.length > 0) {
    const alike = lost.find(
      ({ kind, meaning }) => kind === 'operator' && meaning && fresh.some((node) => node.meaning === meaning),
    );
    const claim = alike
      ? ` If it is still there, keep its calls and the sides of its join in their order, and give it the uid '${alike.id}'.`
      : '';
    const finish = lost.some(({ kind }) => kind === 'sink')
      ? ' A sink holds nothing after a clean stop, so you can also run the job unchanged, stop it, and then change it.'
      : '';
    const rebuild = lost.some(({ kind }) => kind === 'operator')
      ? ' To rebuild the state from the input, then run `freshet reset --from earliest`.'
      : '';
    return new FreshetError(
      `The job has changed, and would lose the stored state of:${listed(lost.map(describeNode))}`,
      {
        hint: `Undo the change or, to drop that state, SET '${dropStateKey}' = 'true'.${claim}${finish}${rebuild}`,
      },
    );
  }
  if (lateReaders.length === 0) return undefined;
  return new FreshetError(lateReaders.map(lateReaderText).join('\n'), {
    hint: 'Its results would be wrong. Let it read a copy of the view or subquery, as a view with another name, which starts empty too.',
  });
}
