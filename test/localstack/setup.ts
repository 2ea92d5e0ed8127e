import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { cdk, startLocalStack } from '../../localstack/control.ts';

/** One LocalStack serves all the tests. It has a port of its own, so that one you started stays untouched. */
export default async function setup() {
  process.env.FRESHET_LOCALSTACK_PORT ??= '4599';
  // Each deploy loads the CDK twice, and the slow tests check the templates with cfn-lint.
  process.env.NODE_COMPILE_CACHE ??= join(tmpdir(), 'freshet-compile-cache');
  process.env.CDK_VALIDATION ??= 'false';
  const { pid, stop } = await startLocalStack();
  process.env.FRESHET_LOCALSTACK_PID = String(pid);
  await cdk('bootstrap', 'aws://000000000000/us-east-1').catch((error) => stop().then(() => Promise.reject(error)));
  return stop;
}
