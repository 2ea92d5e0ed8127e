export { type JobHarness, type Time, testJob } from './job-harness.ts';
export type { Change, JobSource, RowObject } from './job-tables.ts';
export { type SimulationOptions, type SimulationResult, simulateJob } from './simulate-job.ts';
