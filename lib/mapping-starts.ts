import { CustomResource, Duration, Lazy, Token } from 'aws-cdk-lib';
import { type EventSourceMappingOptions, type IFunction, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import type { Construct } from 'constructs';
import type { StreamLocation } from '../engine/connectors/connector.ts';
import { sourceOf } from '../engine/connectors/registry.ts';
import { type MappingStartProperties, mappingStartType } from '../engine/deployment/mapping-start.ts';
import { tablesReading } from '../engine/deployment/topology.ts';
import { FreshetError } from '../engine/support/errors.ts';
import { isEnabled } from './feature-flags.ts';
import type { JobStorage } from './job-storage.ts';
import type { PlannedJob } from './plan-props.ts';

type Start = Pick<EventSourceMappingOptions, 'startingPosition' | 'startingPositionTimestamp'>;

/**
 * Where the mappings start. That never depends on the clock at synth, since a new start would replace the mapping.
 * A stream that exists already may hold days of records that the job leaves out. Its start is pinned: the wake function
 * picks it when the mapping is first deployed.
 */
export class MappingStarts {
  readonly pinnedTables: readonly string[];
  readonly #scope: Construct;
  readonly #planned: PlannedJob;
  readonly #pinned: JobStorage['existingStreams'];
  #wake: IFunction | undefined;

  constructor(scope: Construct, planned: PlannedJob, { existingStreams }: JobStorage) {
    this.#scope = scope;
    this.#planned = planned;
    this.#pinned = isEnabled(scope, 'freshet:pinMappingStarts') ? existingStreams : new Map();
    const tables = [...this.#pinned.keys()].flatMap((name) => tablesReading(planned.topology, name));
    this.pinnedTables = [...new Set(tables.map(({ name }) => name))];
  }

  answerWith(wake: IFunction): void {
    this.#wake = wake;
  }

  /** With no name, the exchange's. */
  of({ name = '', startMs }: Partial<StreamLocation>): Start {
    const stream = this.#pinned.get(name);
    if (stream) return this.#pin(name, stream.streamArn);
    if (startMs === undefined) return { startingPosition: StartingPosition.TRIM_HORIZON };
    if (startMs > Date.now()) {
      throw new FreshetError(
        `The mapping of ${name} cannot start at ${new Date(startMs).toISOString()}, because Lambda refuses a time in the future. Give an earlier start, and leave rows out with WHERE.`,
      );
    }
    return { startingPosition: StartingPosition.AT_TIMESTAMP, startingPositionTimestamp: Math.floor(startMs / 1000) };
  }

  #pin(name: string, streamArn: string): Start {
    const { plan, topology } = this.#planned;
    const asked = tablesReading(topology, name).map((table) => {
      const { startsWithJob, startMs = 0 } = sourceOf(table).stream ?? {};
      return startsWithJob ? Infinity : startMs;
    });
    // A savepoint's positions may lie anywhere.
    const fromMs = plan.graph.settings.recoveryPath === undefined ? Math.min(...asked) : 0;
    const properties: MappingStartProperties = {
      StreamArn: streamArn,
      ...(fromMs < Infinity && { FromMs: String(fromMs) }),
    };
    const start = new CustomResource(this.#scope, `Start-${name}`, {
      resourceType: mappingStartType,
      serviceToken: Lazy.string({ produce: () => this.#wake?.functionArn }),
      serviceTimeout: Duration.minutes(5),
      properties,
    });
    return {
      startingPosition: StartingPosition.AT_TIMESTAMP,
      startingPositionTimestamp: Token.asNumber(start.getAtt('Seconds')),
    };
  }
}
