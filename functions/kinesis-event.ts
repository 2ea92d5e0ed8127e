import type { KinesisStreamRecord } from 'aws-lambda';
import type { StreamRecord } from '../engine/connectors/source.ts';

/**
 * V8 learns that the objects of a literal outlive a collection, and then makes them among the old ones, where they keep
 * their data alive long after the step. It does not do that for a class.
 */
export class KinesisRecord implements StreamRecord {
  readonly sequence: string;
  readonly data: string;
  readonly timestampMs: number;

  constructor({ kinesis }: KinesisStreamRecord) {
    this.sequence = kinesis.sequenceNumber;
    this.data = kinesis.data;
    this.timestampMs = Math.round(kinesis.approximateArrivalTimestamp * 1000);
  }
}
