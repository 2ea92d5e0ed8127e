export { StreamingJob } from './streaming-job.ts';
export type { StreamingJobProps } from './streaming-job-props.ts';
