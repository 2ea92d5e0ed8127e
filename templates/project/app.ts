import { App, Stack } from 'aws-cdk-lib';
import { StreamingJob } from 'freshet/cdk';

const stack = new Stack(new App(), 'order-totals');
new StreamingJob(stack, 'Job', { file: 'job.ts' });
