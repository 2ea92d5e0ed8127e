// The commands that talk to `freshet serve`, as `flink` talks to a cluster.
import { resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { FreshetError } from '../../engine/support/errors.ts';
import { hasEnded, type JobState, type JobSummary } from '../jobs/views.ts';
import { grid } from '../output/grid.ts';
import type { RedirectFlags } from '../redirects.ts';
import { count, duration, printable, say } from '../terminal.ts';

export interface ServerFlags {
  readonly server?: string;
}

interface DetachFlags extends ServerFlags, RedirectFlags {
  readonly set?: Readonly<Record<string, string>>;
  readonly var?: Readonly<Record<string, string>>;
  readonly state?: string;
  readonly savepoint?: string;
  readonly deadLetters: string;
}

interface Progress {
  readonly operation?: { readonly location?: string; readonly 'failure-cause'?: { readonly 'stack-trace': string } };
}

const pollMs = 100;

function addressOf({ server = process.env.FRESHET_SERVER || '127.0.0.1:8081' }: ServerFlags): string {
  return (server.includes('://') ? server : `http://${server}`).replace(/\/+$/, '');
}

async function call<T>(flags: ServerFlags, method: string, path: string, body?: object): Promise<T> {
  const token = process.env.FRESHET_TOKEN;
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const hint = 'Start one with `freshet serve`, or give its address with --server.';
  const answer = await fetch(addressOf(flags) + path, { method, headers, body: JSON.stringify(body) })
    .then((response) => response.json() as Promise<T & { errors?: string[] }>)
    .catch(() => Promise.reject(new FreshetError(`No Freshet server answers at ${addressOf(flags)}.`, { hint })));
  if (answer.errors) throw new FreshetError(answer.errors.join('\n'));
  return answer;
}

const jobPath = (id: string) => `/jobs/${encodeURIComponent(id)}`;

export async function detach(file: string, args: readonly string[], flags: DetachFlags): Promise<void> {
  const { set, from, to, metadata, state, deadLetters } = flags;
  if (flags.savepoint)
    throw new FreshetError('--savepoint does not go with --detach.', { hint: 'Take one with `freshet stop JOB-ID`.' });
  const submission = { file, args, cwd: process.cwd(), set, var: flags.var, from, to, metadata, state, deadLetters };
  const { jobid } = await call<{ jobid: string }>(flags, 'POST', '/console/jobs', submission);
  process.stdout.write(`${jobid}\n`);
  say(`Submitted. Watch it at ${addressOf(flags)}/#/jobs/${jobid}`);
}

export async function list(flags: ServerFlags & { all?: boolean }): Promise<void> {
  const all = await call<JobSummary[]>(flags, 'GET', '/console/jobs');
  const rows = all
    .filter(({ state }) => flags.all || !hasEnded(state))
    .map(({ id, name, state, startedMs, counts }) => {
      return [
        id,
        name,
        state,
        `${duration(Date.now() - (startedMs ?? 0))} ago`,
        count(counts.read),
        count(counts.written),
      ];
    });
  const heading = ['Job', 'Name', 'State', 'Started', 'Read', 'Written'];
  if (rows.length > 0) process.stdout.write(grid(heading, rows, [false, false, false, false, true, true]));
  else say(all.length > 0 ? 'No job is running. --all lists those that have ended.' : 'There are no jobs.');
}

export async function cancel(id: string, flags: ServerFlags): Promise<void> {
  await call(flags, 'PATCH', `${jobPath(id)}?mode=cancel`);
  while (!hasEnded((await call<{ status: JobState }>(flags, 'GET', `${jobPath(id)}/status`)).status))
    await setTimeout(pollMs);
  say(`Cancelled ${id}.`);
}

async function awaitSavepoint(id: string, route: string, body: object, flags: ServerFlags): Promise<void> {
  const { 'request-id': trigger } = await call<Record<string, string>>(flags, 'POST', `${jobPath(id)}/${route}`, body);
  for (; ; await setTimeout(pollMs)) {
    const { operation } = await call<Progress>(flags, 'GET', `${jobPath(id)}/savepoints/${trigger}`);
    if (!operation) continue;
    if (!operation.location) throw new FreshetError(operation['failure-cause']?.['stack-trace'] ?? 'It failed.');
    process.stdout.write(`${printable(operation.location)}\n`);
    return say(`To start from it: -D execution.state-recovery.path=${operation.location}`);
  }
}

const located = (folder: string | undefined) =>
  folder === undefined || /^\w{2,}:/.test(folder) ? folder : resolve(folder);

export function stop(id: string, flags: ServerFlags & { savepointPath?: string; drain?: boolean }): Promise<void> {
  return awaitSavepoint(id, 'stop', { targetDirectory: located(flags.savepointPath), drain: flags.drain }, flags);
}

export function savepoint(id: string, folder: string | undefined, flags: ServerFlags): Promise<void> {
  return awaitSavepoint(id, 'savepoints', { 'target-directory': located(folder) }, flags);
}
