export { StreamingJob, type StreamingJobProps } from './streaming-job.ts';
