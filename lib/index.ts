export { StreamingJob } from './streaming-job.ts';
export type { KafkaProps, StreamingJobProps } from './streaming-job-props.ts';
