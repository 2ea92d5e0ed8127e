// Answers "why is there no output?". It looks for the cause that comes first on a row's way, and names the setting.
import { count, duration, eventTime, latestMs } from '../words.ts';
import {
  type Diagnosis,
  type Failure,
  hasEnded,
  type JobMetrics,
  type JobPlan,
  type JobState,
  type PlanNode,
  type Shard,
} from './views.ts';

export interface Case {
  readonly state: JobState;
  readonly outline: JobPlan;
  readonly picture: JobMetrics;
  readonly failure?: Failure;
  /** How long the job's process has not been heard from. */
  readonly silentMs?: number;
}

/** A shard that has given no row for this long is quiet, and a process that has said nothing is stuck. */
const quietAfterMs = 5000;

const code = (name: string) => `\`${name.replaceAll('`', "'")}\``;
const nameOf = (step: PlanNode) =>
  code(step.table ?? (step.label.length > 70 ? `${step.label.slice(0, 69)}…` : step.label));

function figuresOf(step: PlanNode, { picture }: Case) {
  return picture.steps.find(({ id }) => id === step.id);
}

function upstreamOf(step: PlanNode, { steps }: JobPlan): Set<string> {
  const ids = new Set([step.id]);
  for (const { id, inputs } of steps.toReversed()) if (ids.has(id)) for (const { from } of inputs) ids.add(from);
  return ids;
}

function trouble({ state, failure, picture, silentMs = 0 }: Case): Diagnosis | undefined {
  if (state === 'FAILED') return { tone: 'failed', sentence: `The job failed. ${failure?.message ?? ''}`.trim() };
  if (picture.stall) return { tone: 'failed', sentence: `The job is stalled, and keeps its input. ${picture.stall}` };
  if (state === 'SUSPENDED')
    return { tone: 'waiting', sentence: 'The job is paused.', remedy: '`freshet resume` lets it go on.' };
  if (!hasEnded(state) && silentMs > quietAfterMs) {
    return {
      tone: 'held',
      sentence: `The job has been busy with one piece of work for ${duration(silentMs)}.`,
      remedy: 'Look for a loop that never ends, or a join that multiplies rows. Cancelling ends it.',
    };
  }
  if (state === 'INITIALIZING' || state === 'RESTARTING') return { tone: 'waiting', sentence: 'The job is starting.' };
  return undefined;
}

function noInput({ state, outline, picture: { counts } }: Case): Diagnosis | undefined {
  if (counts.read > 0) return undefined;
  const sources = outline.steps.filter(({ role }) => role === 'source');
  const names = [...new Set(sources.map(nameOf))].join(' or ');
  if (counts.setAside + counts.ignored > 0) {
    return {
      tone: 'held',
      sentence: `No record of ${names} could be read: ${count(counts.setAside)} set aside, ${count(counts.ignored)} ignored.`,
      remedy: "Compare the table's format and columns with the records.",
    };
  }
  if (hasEnded(state)) return { tone: 'waiting', sentence: `The job ended with no row from ${names}.` };
  return {
    tone: 'waiting',
    sentence: `No row has come from ${names} yet.`,
    remedy: sources.find(({ startHint }) => startHint)?.startHint,
  };
}

/** What would move the watermark that a quiet shard holds. `freshet status` gives the same advice. */
export function remedyForQuiet(
  allQuiet: boolean,
  { idleTimeoutMs, idleAdvanceMs }: Pick<JobPlan, 'idleTimeoutMs' | 'idleAdvanceMs'>,
): string {
  if (idleAdvanceMs !== undefined)
    return `It follows the clock, ${duration(idleAdvanceMs)} behind, as \`freshet.source.idle-advance\` says.`;
  const advance = '`freshet.source.idle-advance` would move it with the clock.';
  if (allQuiet) return `Only a later event moves a watermark. ${advance}`;
  if (idleTimeoutMs !== undefined)
    return `The others go on without it after ${duration(idleTimeoutMs)}, as \`table.exec.source.idle-timeout\` says.`;
  return `\`table.exec.source.idle-timeout\` would let the others go on without it, and ${advance}`;
}

function holderText(holder: Shard, others: number, { steps }: JobPlan): string {
  const source = steps.find(({ id }) => id === holder.stepId);
  const name = [holder.name && code(holder.name), source && nameOf(source)].filter(Boolean).join(' of ');
  const company = others > 0 ? `, like ${count(others, 'other')},` : '';
  if (holder.watermarkMs === null) return `${name}${company} has had no row, so there is no watermark`;
  const why = holder.behind ? 'has records yet to read' : `has been quiet for ${duration(holder.quietMs ?? 0)}`;
  return `${name}${company} holds it at ${eventTime(holder.watermarkMs)} and ${why}`;
}

function waitOf(step: PlanNode, facts: Case): Diagnosis | undefined {
  const { outline, picture } = facts;
  const { awaitedMs = null, watermarkMs = null } = figuresOf(step, facts) ?? {};
  if (awaitedMs === null) return undefined;
  if (awaitedMs > latestMs) return { tone: 'waiting', sentence: `${nameOf(step)} emits when its input has ended.` };

  const upstream = upstreamOf(step, outline);
  const shards = picture.shards.filter(({ stepId }) => upstream.has(stepId));
  const below = shards.filter((shard) => (shard.watermarkMs ?? -Infinity) < awaitedMs);
  const holders = below
    .filter((shard) => shard.behind || (shard.quietMs ?? Infinity) > quietAfterMs)
    .sort((a, b) => (a.watermarkMs ?? -latestMs) - (b.watermarkMs ?? -latestMs));
  const window = / per (\w+\(.*\))$/.exec(step.label)?.[1];
  const waits = `${window ? `The next window of ${code(window)}` : nameOf(step)} waits for the watermark to reach ${eventTime(awaitedMs)}`;
  if (holders.length === 0) {
    const distance = watermarkMs === null ? '' : `, which is ${duration(awaitedMs - watermarkMs)} of event time away`;
    return { tone: 'waiting', sentence: `${waits}${distance}.` };
  }
  const [first] = holders;
  return {
    tone: first.behind || outline.idleAdvanceMs !== undefined ? 'waiting' : 'held',
    sentence: `${waits}, but ${holderText(first, holders.length - 1, outline)}.`,
    remedy: first.behind ? undefined : remedyForQuiet(holders.length === shards.length, outline),
    holders: holders.map(({ stepId, name }) => ({ stepId, name })),
  };
}

function allDropped(facts: Case): Diagnosis | undefined {
  const { counts } = facts.picture;
  for (const step of facts.outline.steps) {
    const { rowsIn, rowsOut } = figuresOf(step, facts) ?? {};
    if (step.role !== 'operator' || !rowsIn || rowsOut !== 0) continue;
    const sentence = `${nameOf(step)} has taken ${count(rowsIn, 'row')} and passed none on.`;
    if (counts.late === 0) return { tone: 'waiting', sentence, remedy: 'Check its condition against the rows.' };
    const remedy = `${count(counts.late, 'row')} came late. A longer delay in the table's \`WATERMARK\` would wait for them.`;
    return { tone: 'held', sentence, remedy };
  }
  return undefined;
}

function rowsOut(facts: Case): number {
  const results = facts.outline.steps.filter(({ title }) => title === 'Result');
  return results.reduce((sum, step) => sum + (figuresOf(step, facts)?.rowsIn ?? 0), facts.picture.counts.written);
}

export function diagnose(facts: Case): Diagnosis {
  const { state, outline, picture } = facts;
  const early = trouble(facts) ?? noInput(facts);
  if (early) return early;

  const out = rowsOut(facts);
  const totals = `${count(picture.counts.read, 'row')} read, ${count(out)} written`;
  if (hasEnded(state)) {
    const sentence = `The job ${state === 'CANCELED' ? 'was cancelled' : 'has finished'}: ${totals}.`;
    return (out === 0 && state === 'FINISHED' ? allDropped(facts) : undefined) ?? { tone: 'good', sentence };
  }
  const waits = outline.steps.flatMap((step) => waitOf(step, facts) ?? []);
  const cause = waits.find(({ holders }) => holders) ?? (out === 0 ? (waits[0] ?? allDropped(facts)) : undefined);
  if (cause) return cause;
  if (picture.sinkWaits.length > 0) {
    const remedy = '`sink.rolling-policy.rollover-interval` and `sink.partition-commit.delay` set how long rows wait.';
    const sentence = `Rows reach the sink, which writes only whole files: ${picture.sinkWaits[0]}.`;
    return { tone: 'waiting', sentence, remedy: outline.outputs.length > 0 ? remedy : undefined };
  }
  if (out === 0) return { tone: 'waiting', sentence: `No row has reached a sink yet: ${totals}.` };
  return { tone: 'good', sentence: `Nothing holds the output back: ${totals}.`, remedy: waits[0]?.sentence };
}
