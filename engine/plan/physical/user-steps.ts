// Plans a DataStream's steps. Their code goes into the job's program, under the id of the node that runs it.

import { column } from '../../expr/expression.ts';
import { chainOperator } from '../../operators/datastream/chain.ts';
import { holdsElements, keyColumn } from '../../operators/datastream/elements.ts';
import type { StepSite } from '../../operators/datastream/user-operator.ts';
import { type Edge, inputsOf, type JobNode, type OperatorNode } from '../../runtime/graph/job-graph.ts';
import { FreshetError } from '../../support/errors.ts';
import { timestampLtzType } from '../../types/data-type.ts';
import type { Relation, StatelessStep, User, UserStep } from '../relation.ts';
import { fingerprint } from './identity.ts';
import { idFor } from './ids.ts';
import type { Planner } from './planner.ts';
import { requireInsertOnly, type Stream } from './stream.ts';
import { addNormalizer } from './tables.ts';

const edgeShapes = { forward: {}, keyed: { key: [keyColumn] }, broadcast: { key: [], broadcast: true } };

function siteOf(step: UserStep, { isBatch }: Planner): StepSite {
  return { label: step.name ?? step.label, at: step.at, isBatch };
}

/** What a stream's elements come from: sources and stateful steps, whatever stateless ones stand between. */
function anchorOf(stream: Stream): string {
  return holdsElements(stream.fields) ? stream.origins[0] : fingerprint(stream.tables);
}

/** Like the anchor, but the same whatever uids and look-alikes the job has. */
function lineageOf(stream: Stream): string {
  return (holdsElements(stream.fields) && stream.lineage) || anchorOf(stream);
}

function codeHashOf(steps: readonly UserStep[]): string {
  const written = steps.filter((step) => step.kind === 'operator' || !step.isImplied);
  return fingerprint(written.flatMap(({ functions = [] }) => functions.map(String)));
}

function statefulId(planner: Planner, step: UserStep & { kind: 'operator' }, inputs: readonly Stream[]): string {
  const { uid, at } = step;
  if (uid === undefined) return planner.newId(step.label, step.identity ?? null, inputs.map(anchorOf));
  if (planner.uids.has(uid))
    throw new FreshetError(`Two steps have the uid '${uid}'.`, { at, hint: 'Give each its own.' });
  planner.uids.add(uid);
  return planner.newId(`uid-${uid}`, uid);
}

export function planUserStep(planner: Planner, { step, fields, inputs: relations }: Relation & User): Stream {
  const inputs = relations.map((input) => planner.streamOf(input));
  const site = siteOf(step, planner);
  const clause = { name: site.label, at: step.at };
  const isStateful = step.kind === 'operator' && step.state !== undefined;
  if (step.kind === 'operator' || step.changelog !== 'takes') {
    const instead = 'Use toChangelogStream, which gives each change with its kind.';
    for (const input of inputs)
      requireInsertOnly({ ...input, updatedBy: input.updatedBy && { ...input.updatedBy, instead } }, clause);
  }

  const id = step.kind === 'operator' ? statefulId(planner, step, inputs) : planner.newId('step');
  const edges = inputs.map(
    (input, i): Edge => ({ from: input.id, ...edgeShapes[step.kind === 'operator' ? step.edges[i] : 'forward'] }),
  );
  const spec = { kind: 'user', code: id, ...(isStateful && { state: step.state }) } as const;
  const meaning =
    step.kind === 'operator' ? idFor(step.label, step.identity ?? null, inputs.map(lineageOf)) : undefined;
  const uids = step.uid === undefined ? undefined : [step.uid];
  const described = {
    label: site.label,
    site: { ...planner.site, name: step.name, uids },
    meaning,
    codeHash: codeHashOf([step]),
  };
  planner.nodes.push({ kind: 'operator', id, fields, spec, inputs: edges, ...described });
  if (step.kind === 'operator') planner.operators.set(id, (context) => step.create(context, site));
  else planner.statelessSteps.set(id, step);

  const anchor = isStateful ? id : anchorOf(inputs[0]);
  const changelog = step.kind === 'stateless' ? step.changelog : undefined;
  const stream: Stream = {
    id,
    fields,
    origins: fields.map(({ name }) => (holdsElements(fields) ? anchor : `${anchor}.${name}`)),
    lineage: isStateful ? meaning : lineageOf(inputs[0]),
    tables: [...new Set(inputs.flatMap((input) => input.tables))].sort(),
    bounded: inputs.every((input) => input.bounded),
    updatedBy: changelog === 'emits' ? clause : undefined,
  };
  return step.kind === 'stateless' && step.upsertKey ? addNormalizer(planner, stream, step.upsertKey, clause) : stream;
}

/** Stateless steps that follow each other, with nothing else reading in between. */
interface Run {
  readonly from: JobNode;
  readonly steps: StatelessStep[];
  last: OperatorNode;
}

function findRuns(nodes: readonly JobNode[], readers: (id: string) => JobNode[], planner: Planner): Map<string, Run> {
  const byLast = new Map<string, Run>();
  for (const node of nodes) {
    const step = planner.statelessSteps.get(node.id);
    if (!step || node.kind !== 'operator') continue;
    const [{ from }] = node.inputs;
    const before = byLast.get(from);
    if (before && readers(from).length === 1 && !before.steps.at(-1)?.watermark) {
      byLast.delete(from);
      byLast.set(node.id, { ...before, steps: [...before.steps, step], last: node });
    } else {
      byLast.set(node.id, { from: nodes.find(({ id }) => id === from) as JobNode, steps: [step], last: node });
    }
  }
  return byLast;
}

/**
 * Makes one node of each run of stateless steps. Its id covers only the nodes at its two ends, so that adding or
 * editing a filter leaves the graph's ids as they are. A run from a source to a watermark strategy moves into the
 * source, which then keeps a watermark for each split.
 */
export function chainUserSteps(nodes: readonly JobNode[], planner: Planner): JobNode[] {
  const readers = (id: string) => nodes.filter((node) => inputsOf(node).some((edge) => edge.from === id));
  const runs = findRuns(nodes, readers, planner);
  const kept = new Map<string, JobNode>();
  const renamed = new Map<string, string>();
  const redirect = (edge: Edge): Edge => ({ ...edge, from: renamed.get(edge.from) ?? edge.from });

  function addRun({ from, steps, last }: Run): void {
    const { fields } = last;
    const sites = steps.map((step) => ({ step: step.rows, site: siteOf(step, planner) }));
    const label = sites.flatMap(({ site }, i) => (steps[i].isImplied ? [] : site.label)).join(' → ') || last.label;
    const watermark = planner.isBatch ? undefined : steps.at(-1)?.watermark;
    const movesIn = watermark && from.kind === 'source' && readers(from.id).length === 1;
    const input = redirect({ from: from.id });
    const ends = readers(last.id).flatMap(({ id }) => (planner.statelessSteps.has(id) ? [] : id));
    const code = movesIn ? `${from.id}-steps` : planner.newId('steps', input.from, ends);
    const chain = {
      steps: sites,
      takesElements: holdsElements(from.fields),
      emitsElements: holdsElements(fields),
      makesWatermarks: watermark !== undefined && !movesIn,
      hasGenerator: watermark?.isGenerated === true,
    };
    planner.operators.set(code, (context) => chainOperator(chain, context));
    if (watermark?.idleMs !== undefined) noteIdleness(planner, watermark.idleMs, from, last, movesIn === true);
    const node: JobNode = movesIn
      ? {
          ...from,
          label: `${from.label} → ${label}`,
          fields,
          code,
          codeFields: from.fields,
          watermark: column(2, timestampLtzType(3)),
        }
      : {
          kind: 'operator',
          id: code,
          label,
          fields,
          spec: { kind: 'user', code },
          inputs: [input],
          codeHash: codeHashOf(steps),
        };
    kept.set(node.id, node);
    renamed.set(last.id, node.id);
  }

  for (const node of nodes) {
    const run = runs.get(node.id);
    if (run) addRun(run);
    else if (!planner.statelessSteps.has(node.id))
      kept.set(node.id, ('inputs' in node ? { ...node, inputs: node.inputs.map(redirect) } : node) as JobNode);
  }
  return [...kept.values()];
}

function noteIdleness(planner: Planner, idleMs: number, from: JobNode, last: JobNode, isAtSource: boolean): void {
  if (isAtSource) planner.idleTimeoutMs = Math.min(planner.idleTimeoutMs ?? Infinity, idleMs);
  if (isAtSource || from.kind === 'values') return;
  throw new FreshetError('Only a source can be idle, and this watermark strategy does not run in one.', {
    at: planner.statelessSteps.get(last.id)?.at,
    hint: 'Assign the watermarks before the stream is split, joined, keyed or passed to mapAsync.',
  });
}
