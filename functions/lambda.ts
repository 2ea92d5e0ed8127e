// The entry point of a job's bundle. The plan lies beside it, so a cold start loads no parser or planner.

import { readFileSync } from 'node:fs';
import { type JobResources, resourcesVariable, type StoredPlan } from '../engine/runtime/aws/resources.ts';
import { unsealValue } from '../engine/state/encoding/envelope.ts';
import { realEnvironment } from './aws-deployment.ts';
import { createHandlers } from './handlers.ts';
import { lambdaObservability } from './observability.ts';

const { graph } = unsealValue<StoredPlan>(readFileSync(new URL('plan.bin', import.meta.url)), "The job's plan");
const resources: JobResources = JSON.parse(process.env[resourcesVariable] ?? '');
const environment = realEnvironment(Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE) || undefined);

export const { source, keyed, wake, sweep } = createHandlers(graph, resources, {
  ...environment,
  ...lambdaObservability(resources.table),
});
