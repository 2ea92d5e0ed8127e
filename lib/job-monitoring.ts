import { CustomResource, Duration } from 'aws-cdk-lib';
import {
  type Alarm,
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IMetric,
  MathExpression,
  Metric,
  type MetricOptions,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { Construct } from 'constructs';
import {
  type AlarmMetric,
  type AlarmPlan,
  alarmPeriodMinutes,
  alarmsOf,
  firstSweep,
  lambdaStatistics,
} from '../engine/deployment/alarms.ts';
import { type JobGauges, jobMetrics } from '../engine/deployment/metrics.ts';
import type { Topology } from '../engine/deployment/topology.ts';
import { invariant } from '../engine/support/errors.ts';
import type { JobFunction } from './job-function.ts';
import type { JobStorage } from './job-storage.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

export interface JobMonitoringProps {
  readonly job: StreamingJobProps;
  readonly functions: readonly JobFunction[];
  readonly storage: JobStorage;
  readonly topology: Topology;
  /** Absent if the deploy is to wait for nothing. */
  readonly deployCheck: Construct | undefined;
}

const period = Duration.minutes(alarmPeriodMinutes);

const titleOf = ({ node }: JobFunction) => node.id;
const readsStream = (one: JobFunction) => one.readsKinesis;
const ageOf = ({ lambda }: JobFunction, options?: MetricOptions) =>
  lambda.metric('IteratorAge', { statistic: 'Maximum', period, ...options });

/** A job's alarms, each of which has a procedure in the operations guide, and its dashboard. */
export class JobMonitoring extends Construct {
  readonly #props: JobMonitoringProps;

  constructor(scope: Construct, id: string, props: JobMonitoringProps) {
    super(scope, id);
    this.#props = props;
    const swept = this.#addFirstSweep();
    for (const plan of alarmsOf(props.topology)) {
      const alarm = this.#addAlarm(plan);
      if (swept && plan.needsData) alarm.node.addDependency(swept);
    }
    if (props.job.dashboard) this.#addDashboard();
  }

  gauge(name: keyof JobGauges, options?: MetricOptions): Metric {
    const dimensionsMap = { [jobMetrics.dimension]: this.#props.storage.table.tableName };
    return new Metric({
      namespace: jobMetrics.namespace,
      metricName: jobMetrics.names[name],
      dimensionsMap,
      statistic: 'Maximum',
      period,
      ...options,
    });
  }

  sourceAge(options?: MetricOptions): Metric | undefined {
    const source = this.#props.functions.find((one) => one.handler === 'source' && one.readsKinesis);
    return source && ageOf(source, options);
  }

  #metric(metric: AlarmMetric): Metric {
    if ('gauge' in metric) return this.gauge(metric.gauge);
    const one = this.#props.functions.find(({ handler }) => handler === metric.handler);
    invariant(one, `the job has no ${metric.handler} function`);
    return one.lambda.metric(metric.name, { statistic: lambdaStatistics[metric.name], period });
  }

  #watched({ id, metrics, unless }: AlarmPlan): Metric | MathExpression {
    if (metrics.length === 1 && !unless) return this.#metric(metrics[0]);
    const terms = Object.fromEntries(metrics.map((metric, index) => [`m${index}`, this.#metric(metric)]));
    const sum = Object.keys(terms)
      .map((name) => `FILL(${name}, 0)`)
      .join(' + ');
    return new MathExpression({
      expression: unless ? `IF(FILL(excused, 0) > 0, 0, ${sum})` : sum,
      usingMetrics: { ...terms, ...(unless && { excused: this.#metric(unless) }) },
      label: id,
      period,
    });
  }

  /** It takes minutes, which is worth while only if an alarm would tell someone. */
  #addFirstSweep(): Construct | undefined {
    const { job, functions, topology, deployCheck } = this.#props;
    if (!job.alarmTopic || !deployCheck) return undefined;
    const [sweep] = functions.filter(({ handler }) => handler === 'sweep');
    const swept = new CustomResource(this, 'FirstSweep', {
      resourceType: firstSweep.resourceType,
      serviceToken: sweep.lambda.functionArn,
      serviceTimeout: Duration.minutes(10),
      // Another kind of alarms reads other metrics.
      properties: { Alarms: topology.alarms },
    });
    swept.node.addDependency(deployCheck);
    return swept;
  }

  #addAlarm(plan: AlarmPlan): Alarm {
    const watched = this.#watched(plan);
    const longer = plan.periodLength && { period: Duration.minutes(plan.periodLength * alarmPeriodMinutes) };
    const alarm = (longer ? watched.with(longer) : watched).createAlarm(this, plan.id, {
      alarmDescription: plan.text,
      threshold: plan.above,
      comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
      evaluationPeriods: plan.periods,
      treatMissingData: plan.needsData ? TreatMissingData.BREACHING : TreatMissingData.NOT_BREACHING,
    });
    const { alarmTopic } = this.#props.job;
    if (alarmTopic) alarm.addAlarmAction(new SnsAction(alarmTopic));
    return alarm;
  }

  #addDashboard(): void {
    const { functions, storage } = this.#props;
    const graph = (title: string, left: IMetric[]) => new GraphWidget({ title, left, width: 8 });
    const each = (metricOf: (one: JobFunction, options: MetricOptions) => IMetric, of = functions) =>
      of.map((one) => metricOf(one, { label: titleOf(one) }));
    const gauges = (Object.keys(jobMetrics.names) as (keyof JobGauges)[])
      .filter((name) => name !== 'unhealthy' || this.#props.topology.alarms === 'one')
      .map((name) => this.gauge(name));
    const widgets = [
      graph(
        'Events in',
        [...storage.streams.values()].map((stream) => stream.metricIncomingRecords({ statistic: 'Sum' })),
      ),
      graph('Age of the records being read', each(ageOf, functions.filter(readsStream))),
      graph('Health', gauges),
      graph(
        'Errors',
        each(({ lambda }, options) => lambda.metricErrors(options)),
      ),
      graph(
        'Duration',
        each(({ lambda }, options) => lambda.metricDuration(options)),
      ),
      graph('State written', [storage.table.metricConsumedWriteCapacityUnits()]),
    ];
    new Dashboard(this, 'Dashboard', { widgets: [widgets] });
  }
}
