import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import {
  Architecture,
  type Code,
  Function as Lambda,
  RecursiveLoop,
  Runtime,
  StartingPosition,
} from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { mappingSettings } from '../engine/runtime/aws/mapping-settings.ts';
import { permissionsOf } from '../engine/runtime/aws/permissions.ts';
import { resourcesVariable } from '../engine/runtime/aws/resources.ts';
import type { FunctionPlan, Topology, Trigger } from '../engine/runtime/aws/topology.ts';
import type { JobStorage } from './job-storage.ts';

export interface JobFunctionProps {
  readonly plan: FunctionPlan;
  readonly topology: Topology;
  readonly storage: JobStorage;
  readonly code: Code;
  readonly memorySize: number;
}

/** One of a job's functions, with its role, its logs and what invokes it. */
export class JobFunction extends Construct {
  readonly lambda: Lambda;

  constructor(scope: Construct, id: string, props: JobFunctionProps) {
    super(scope, id);
    const { plan, topology, storage, code, memorySize } = props;
    const logGroup = new LogGroup(this, 'Logs', {
      retention: RetentionDays.ONE_MONTH,
      removalPolicy: RemovalPolicy.DESTROY,
    });
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    logGroup.grantWrite(role);
    for (const { target, actions } of permissionsOf(plan, topology)) {
      const { arn, key } = storage.resolve(target);
      role.addToPolicy(new PolicyStatement({ actions: [...actions], resources: [arn] }));
      key?.grant(
        role,
        'kms:Decrypt',
        ...(actions.some((action) => action.includes(':Put')) ? ['kms:GenerateDataKey'] : []),
      );
    }

    this.lambda = new Lambda(this, 'Function', {
      code,
      handler: `index.${plan.handler}`,
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      memorySize,
      timeout: Duration.seconds(mappingSettings.timeoutSeconds),
      // A wake-up that arms the next is a loop, which Lambda would cut at 16 hops.
      recursiveLoop: RecursiveLoop.ALLOW,
      environment: { [resourcesVariable]: Stack.of(this).toJsonString(storage.names) },
      role,
      logGroup,
    });
    for (const trigger of plan.triggers) this.#addTrigger(trigger, storage);
  }

  #addTrigger(trigger: Trigger, storage: JobStorage): void {
    switch (trigger.kind) {
      case 'schedule': {
        const schedule = Schedule.rate(Duration.minutes(trigger.everyMinutes));
        new Rule(this, 'Schedule', { schedule, targets: [new LambdaFunction(this.lambda)] });
        return;
      }
      case 'queue':
        this.lambda.addEventSourceMapping('Queue', {
          eventSourceArn: storage.queue.queueArn,
          batchSize: mappingSettings.queueBatchSize,
          reportBatchItemFailures: true,
        });
        return;
      case 'exchange':
        this.#readStream('Exchange', storage.stream({ kind: 'exchange' }).streamArn, undefined);
        return;
      case 'stream': {
        const { name, startMs } = trigger.stream;
        this.#readStream(`Stream-${name}`, storage.stream({ kind: 'stream', name }).streamArn, startMs);
      }
    }
  }

  /**
   * The start never depends on the clock at synth, since a new start replaces the mapping and would skip the backlog.
   * Retries and record age keep their defaults, which are unlimited.
   */
  #readStream(id: string, eventSourceArn: string, startMs: number | undefined): void {
    this.lambda.addEventSourceMapping(id, {
      eventSourceArn,
      startingPosition: startMs === undefined ? StartingPosition.TRIM_HORIZON : StartingPosition.AT_TIMESTAMP,
      startingPositionTimestamp: startMs === undefined ? undefined : Math.floor(startMs / 1000),
      batchSize: mappingSettings.streamBatchSize,
      maxBatchingWindow: Duration.seconds(mappingSettings.streamBatchingSeconds),
      parallelizationFactor: 1,
    });
  }
}
