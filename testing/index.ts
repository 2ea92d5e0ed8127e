export { type JobHarness, testJob } from './job-harness.ts';
export type { Change, JobSource, RowObject } from './job-tables.ts';
export type { SourceRecord } from './records.ts';
export { type SimulationOptions, type SimulationResult, simulateJob } from './simulate-job.ts';
export type { TestOptions } from './source-tables.ts';
export type { Time } from './time.ts';
