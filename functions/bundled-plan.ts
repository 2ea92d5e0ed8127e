import { readFileSync } from 'node:fs';
import type { StoredPlan } from '../engine/deployment/resources.ts';
import { decodeValueEnvelope } from '../engine/state/encoding/envelope.ts';

/** It lies beside the bundle, so a cold start of a SQL job loads no parser or planner. */
export const plan = decodeValueEnvelope<StoredPlan>(
  readFileSync(new URL('plan.bin', import.meta.url)),
  "The job's plan",
);
