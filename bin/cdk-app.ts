import { App } from 'aws-cdk-lib';
import { explainError, FreshetError } from '../engine/support/errors.ts';
import { addJobStack } from '../lib/job-stack.ts';

try {
  const app = new App({ autoSynth: false });
  addJobStack(app);
  app.synth();
} catch (error) {
  if (!(error instanceof FreshetError)) throw error;
  console.error(explainError(error));
  process.exitCode = 1;
}
