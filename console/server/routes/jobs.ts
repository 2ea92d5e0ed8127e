// Flink's routes about jobs. Each step is a vertex with one subtask.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { endOfTime } from '../../../engine/types/value.ts';
import type { Job } from '../../jobs/job.ts';
import type { Jobs } from '../../jobs/jobs.ts';
import type { JobState, PlanNode } from '../../jobs/views.ts';
import { type Api, HttpError } from '../api.ts';

const taskStates = [
  'CREATED',
  'SCHEDULED',
  'DEPLOYING',
  'INITIALIZING',
  'RUNNING',
  'FINISHED',
  'CANCELING',
  'CANCELED',
  'FAILED',
  'RECONCILING',
];
const taskStateOf: Partial<Record<JobState, string>> = {
  RESTARTING: 'CREATED',
  SUSPENDED: 'CANCELED',
  CANCELLING: 'CANCELING',
};
const [longMin, longMax] = ['-9223372036854775808', '9223372036854775807'];

export function requireJob(jobs: Jobs, id: string): Job {
  const job = jobs.find(id);
  if (!job) throw new HttpError(404, `There is no job ${id}.`, '`freshet list` shows the jobs.');
  return job;
}

/** Flink's clients take nothing but 32 hex digits for an id. */
const vertexId = (stepId: string) => createHash('sha256').update(stepId).digest('hex').slice(0, 32);

function timesOf({ ended, record: { startedMs, changedMs } }: Job) {
  return {
    'start-time': startedMs,
    'end-time': ended ? changedMs : -1,
    duration: (ended ? changedMs : Date.now()) - startedMs,
  };
}

function taskCounts({ state }: Job, tasks: number, spell = (name: string) => name): Record<string, number> {
  return Object.fromEntries(
    taskStates.map((name) => [spell(name), name === (taskStateOf[state] ?? state) ? tasks : 0]),
  );
}

function planOf({ id, record: { outline } }: Job) {
  const nodes = outline.steps.map((step) => ({
    id: vertexId(step.id),
    parallelism: 1,
    operator: step.title,
    operator_strategy: '',
    // Flink's dashboard shows this field as HTML, and so may other clients.
    description: step.label.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`),
    inputs: step.inputs.map(({ from, key }, num) => {
      const strategy = key === undefined ? 'FORWARD' : key.length > 0 ? 'HASH' : 'GLOBAL';
      return { num, id: vertexId(from), ship_strategy: strategy, exchange: 'pipelined_bounded' };
    }),
    optimizer_properties: {},
  }));
  return { jid: id, name: outline.name, type: outline.mode.toUpperCase(), nodes };
}

const figuresOf = (job: Job, step: PlanNode) => job.record.picture.steps.find(({ id }) => id === step.id);

function subtaskOf(job: Job, step: PlanNode) {
  const figures = figuresOf(job, step);
  // Rows pass between steps as objects, so there are no bytes to count.
  const metrics = {
    'read-records': figures?.rowsIn ?? 0,
    'read-records-complete': true,
    'write-records': figures?.rowsOut ?? 0,
    'write-records-complete': true,
    'read-bytes': 0,
    'read-bytes-complete': false,
    'write-bytes': 0,
    'write-bytes-complete': false,
  };
  return { status: taskStateOf[job.state] ?? job.state, ...timesOf(job), metrics };
}

function watermarkOf(job: Job, step: PlanNode): string {
  const watermarkMs = figuresOf(job, step)?.watermarkMs ?? null;
  return watermarkMs === null ? longMin : watermarkMs === endOfTime ? longMax : String(watermarkMs);
}

/** Without `get`, the names that there are. */
function metricsOf(all: Record<string, string | number | null | undefined>, get: string | undefined) {
  if (get === undefined) return Object.keys(all).map((id) => ({ id }));
  return get.split(',').flatMap((id) => (Object.hasOwn(all, id) ? [{ id, value: String(all[id] ?? 0) }] : []));
}

function vertexRoutes(api: Api, jobs: Jobs): void {
  const find = ({ jobid, vertexid }: Record<string, string>) => {
    const job = requireJob(jobs, jobid);
    const step = job.record.outline.steps.find(({ id }) => vertexId(id) === vertexid);
    if (!step) throw new HttpError(404, `The job has no vertex ${vertexid}.`);
    return { job, step };
  };
  api.route('GET /jobs/:jobid/vertices/:vertexid', 'A step', ({ params }) => {
    const { job, step } = find(params);
    const subtasks = [{ subtask: 0, attempt: job.record.restarts, 'taskmanager-id': 'local', ...subtaskOf(job, step) }];
    return { id: params.vertexid, name: step.label, parallelism: 1, now: Date.now(), subtasks };
  });
  api.route('GET /jobs/:jobid/vertices/:vertexid/watermarks', "A step's watermark", ({ params }) => {
    const { job, step } = find(params);
    return [{ id: '0.currentInputWatermark', value: watermarkOf(job, step) }];
  });
  api.route(
    'GET /jobs/:jobid/vertices/:vertexid/metrics',
    { summary: "A step's metrics", query: metricsQuery },
    ({ params, query }) => {
      const { job, step } = find(params);
      const figures = figuresOf(job, step);
      const rates = job.detail.rates.find(({ id }) => id === step.id);
      const all = {
        '0.numRecordsIn': figures?.rowsIn,
        '0.numRecordsOut': figures?.rowsOut,
        '0.numRecordsInPerSecond': rates?.rateIn,
        '0.numRecordsOutPerSecond': rates?.rateOut,
        '0.currentInputWatermark': watermarkOf(job, step),
      };
      return metricsOf(all, query.get);
    },
  );
}

const metricsQuery = z.object({ get: z.string().optional() });

export function jobRoutes(api: Api, jobs: Jobs): void {
  const get = (path: string, summary: string, answer: (job: Job) => unknown) =>
    api.route(`GET /jobs/:jobid${path}`, summary, ({ params }) => answer(requireJob(jobs, params.jobid)));

  api.route('GET /jobs', "Each job's state", () => ({
    jobs: jobs.all.map(({ id, state }) => ({ id, status: state })),
  }));
  api.route('GET /jobs/overview', 'The jobs', () => ({
    jobs: jobs.all.map((job) => {
      const { name, steps } = job.record.outline;
      const tasks = { total: steps.length, ...taskCounts(job, steps.length, (state) => state.toLowerCase()) };
      return { jid: job.id, name, state: job.state, ...timesOf(job), 'last-modification': job.record.changedMs, tasks };
    }),
  }));
  get('', 'A job', (job) => {
    const { outline, startedMs, changedMs } = job.record;
    return {
      jid: job.id,
      name: outline.name,
      isStoppable: false,
      state: job.state,
      'job-type': outline.mode.toUpperCase(),
      ...timesOf(job),
      maxParallelism: -1,
      now: Date.now(),
      timestamps: { INITIALIZING: startedMs, [job.state]: changedMs },
      vertices: outline.steps.map((step) => {
        return {
          id: vertexId(step.id),
          name: step.label,
          parallelism: 1,
          tasks: taskCounts(job, 1),
          ...subtaskOf(job, step),
        };
      }),
      'status-counts': taskCounts(job, outline.steps.length),
      plan: planOf(job),
    };
  });
  get('/status', "A job's state", ({ state }) => ({ status: state }));
  get('/plan', "A job's graph", (job) => ({ plan: planOf(job) }));
  get('/config', "A job's settings", ({ id, record: { outline } }) => ({
    jid: id,
    name: outline.name,
    'execution-config': { 'job-parallelism': 1, 'user-config': outline.settings },
  }));
  get('/exceptions', "A job's failures, the latest first", ({ record: { failures } }) => {
    const entries = failures.toReversed().map(({ name, text, atMs }) => {
      return { exceptionName: name, stacktrace: text, timestamp: atMs, failureLabels: {}, concurrentExceptions: [] };
    });
    return { exceptionHistory: { entries, truncated: false } };
  });
  api.route('GET /jobs/:jobid/metrics', { summary: "A job's metrics", query: metricsQuery }, ({ params, query }) => {
    const job = requireJob(jobs, params.jobid);
    const { restarts, checkpoints, picture } = job.record;
    const all = {
      numRestarts: restarts,
      numberOfCompletedCheckpoints: checkpoints.at(-1)?.id,
      lastCheckpointSize: checkpoints.at(-1)?.bytes,
      numLateRecordsDropped: picture.counts.late,
    };
    return metricsOf(all, query.get);
  });
  const cancelling = {
    summary: 'Cancels a job',
    query: z.object({ mode: z.literal('cancel').optional() }),
    status: 202,
  } as const;
  api.route('PATCH /jobs/:jobid', cancelling, ({ params }) => {
    const job = requireJob(jobs, params.jobid);
    if (job.ended && job.state !== 'CANCELED') throw new HttpError(409, `The job is ${job.state} already.`);
    void job.cancel();
  });
  vertexRoutes(api, jobs);
}
