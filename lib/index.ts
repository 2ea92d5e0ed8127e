export { StreamingJob } from './streaming-job.ts';
export type * from './streaming-job-props.ts';
