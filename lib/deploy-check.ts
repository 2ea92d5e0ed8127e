import { CustomResource, Duration, Stack } from 'aws-cdk-lib';
import type { CfnFunction } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import { deployCheckMinutes } from '../engine/deployment/mapping-settings.ts';
import type { JobFunction } from './job-function.ts';

/**
 * Makes the deploy wait until the wake function, whose role covers every table, says that the plan is in force.
 * `deployed` holds all that the plan depends on, so that CloudFormation asks again whenever any of it changes.
 */
export function addDeployCheck(scope: Construct, functions: readonly JobFunction[], deployed: object): Construct {
  const [wake] = functions.filter(({ handler }) => handler === 'wake');
  const { vpcConfig: network, code } = wake.lambda.node.defaultChild as CfnFunction;
  const check = new CustomResource(scope, 'DeployCheck', {
    resourceType: 'Custom::FreshetDeployCheck',
    serviceToken: wake.lambda.functionArn,
    // The function answers first, with a reason, unless it cannot run at all.
    serviceTimeout: Duration.minutes(deployCheckMinutes + 5),
    properties: { Deployed: Stack.of(scope).toJsonString({ ...deployed, network, code }) },
  });
  check.node.addDependency(...functions);
  return check;
}
