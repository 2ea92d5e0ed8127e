import { Duration } from 'aws-cdk-lib';
import {
  ComparisonOperator,
  Dashboard,
  GraphWidget,
  type IMetric,
  Metric,
  type MetricOptions,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import { Construct } from 'constructs';
import { type JobGauges, jobMetrics } from '../engine/runtime/aws/metrics.ts';
import { sweepMinutes } from '../engine/runtime/aws/topology.ts';
import type { JobFunction } from './job-function.ts';
import type { JobStorage } from './job-storage.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

export interface JobMonitoringProps {
  readonly job: StreamingJobProps;
  readonly functions: readonly JobFunction[];
  readonly storage: JobStorage;
}

const period = Duration.minutes(sweepMinutes);
/** Half of the shortest retention that a stream can have. */
const ageMsMax = Duration.hours(12).toMilliseconds();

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
    for (const one of props.functions) {
      const failing = `The ${one.handler} function has been failing for 15 minutes. Its log says why.`;
      this.#alarm(`${titleOf(one)}Failing`, one.lambda.metricErrors({ period }), { periods: 3, text: failing });
      if (!readsStream(one)) continue;
      const behind = `The ${one.handler} function is 12 hours behind its stream, whose records will expire.`;
      this.#alarm(`${titleOf(one)}Behind`, ageOf(one), { above: ageMsMax, periods: 1, text: behind });
    }
    this.#alarm('DeadLetters', this.gauge('deadLetterFiles'), {
      periods: 1,
      text: 'Records were set aside. Run `freshet dead-letters`.',
    });
    this.#alarm('Stopped', this.gauge('stopped'), {
      periods: 1,
      text: 'A partition has stopped, or an upgrade was refused. Run `freshet status`.',
    });
    this.#alarm('StuckWatermark', this.gauge('heldBack'), {
      periods: 6,
      text: 'A shard has held output back for 30 minutes. Run `freshet status`.',
    });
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

  #alarm(
    id: string,
    metric: Metric,
    { above = 0, periods, text }: { above?: number; periods: number; text: string },
  ): void {
    const alarm = metric.createAlarm(this, id, {
      alarmDescription: text,
      threshold: above,
      comparisonOperator: ComparisonOperator.GREATER_THAN_THRESHOLD,
      evaluationPeriods: periods,
      treatMissingData: TreatMissingData.NOT_BREACHING,
    });
    const { alarmTopic } = this.#props.job;
    if (alarmTopic) alarm.addAlarmAction(new SnsAction(alarmTopic));
  }

  #addDashboard(): void {
    const { functions, storage } = this.#props;
    const graph = (title: string, left: IMetric[]) => new GraphWidget({ title, left, width: 8 });
    const each = (metricOf: (one: JobFunction, options: MetricOptions) => IMetric, of = functions) =>
      of.map((one) => metricOf(one, { label: titleOf(one) }));
    const gauges = (Object.keys(jobMetrics.names) as (keyof JobGauges)[]).map((name) => this.gauge(name));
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
