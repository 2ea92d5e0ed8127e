// Flink's routes about the cluster. The machine stands for its one task manager, and a process for a slot.
import { availableParallelism, freemem, totalmem } from 'node:os';
import { type Jobs, runningJobsMax } from '../../jobs/jobs.ts';
import type { JobState } from '../../jobs/views.ts';
import type { Api } from '../api.ts';

/** The release whose routes these follow. */
export const flinkVersion = '2.3.0';

export function clusterRoutes(api: Api, jobs: Jobs, version: string): void {
  const running = () => jobs.all.filter((job) => !job.ended).length;
  const inState = (state: JobState) => jobs.all.filter((job) => job.state === state).length;

  api.route('GET /config', "The web UI's configuration", () => ({
    'refresh-interval': 1000,
    'timezone-name': new Intl.DateTimeFormat().resolvedOptions().timeZone,
    'timezone-offset': 0 - new Date().getTimezoneOffset() * 60_000,
    'flink-version': flinkVersion,
    'flink-revision': `freshet ${version}`,
    features: { 'web-submit': true, 'web-cancel': true, 'web-rescale': false, 'web-history': false },
  }));
  api.route('GET /overview', 'How many jobs there are', () => ({
    taskmanagers: 1,
    'slots-total': runningJobsMax,
    'slots-available': runningJobsMax - running(),
    'jobs-running': running(),
    'jobs-finished': inState('FINISHED'),
    'jobs-cancelled': inState('CANCELED'),
    'jobs-failed': inState('FAILED'),
    'flink-version': flinkVersion,
    'flink-commit': `freshet ${version}`,
  }));
  api.route('GET /taskmanagers', 'This machine', () => ({
    taskmanagers: [
      {
        id: 'local',
        slotsNumber: runningJobsMax,
        freeSlots: runningJobsMax - running(),
        hardware: {
          cpuCores: availableParallelism(),
          physicalMemory: totalmem(),
          freeMemory: freemem(),
          managedMemory: 0,
        },
      },
    ],
  }));
  api.route('GET /jobmanager/config', "The server's folder", () => [{ key: 'freshet.folder', value: jobs.folder }]);
}
