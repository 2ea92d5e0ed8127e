// The entry point of a job's bundle, which the starter loads.

import { answerTimeoutMsOf, timeoutVariable } from '../engine/deployment/mapping-settings.ts';
import { type JobResources, requireNamesKnown, resourcesVariable } from '../engine/deployment/resources.ts';
import { realEnvironment } from './aws-deployment.ts';
import { plan } from './bundled-plan.ts';
import { createHandlers } from './handlers.ts';
import { lambdaObservability } from './observability.ts';

const resources: JobResources = JSON.parse(process.env[resourcesVariable] ?? '');
requireNamesKnown(plan.graph, resources);
const environment = realEnvironment(Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE) || undefined);

export const { source, keyed, wake, sweep } = createHandlers(plan.graph, resources, {
  ...environment,
  services: {
    ...environment.services,
    answerTimeoutMs: answerTimeoutMsOf(Number(process.env[timeoutVariable]) || undefined),
  },
  ...lambdaObservability(resources.table),
});
