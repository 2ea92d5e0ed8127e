import type { KinesisStreamRecord } from 'aws-lambda';
import type { StreamRecord } from '../engine/connectors/source.ts';
import type { DirectBuffer } from '../engine/state/encoding/bytes.ts';

/** The records' bytes lie in one buffer, which costs half as much as one each. */
export function streamRecordsOf(delivered: readonly KinesisStreamRecord[]): StreamRecord[] {
  const base64Length = delivered.reduce((sum, { kinesis }) => sum + kinesis.data.length, 0);
  const bytes = Buffer.allocUnsafeSlow(Math.ceil((base64Length * 3) / 4));
  const { buffer } = bytes;
  let end = 0;
  return delivered.map(({ kinesis }) => {
    const start = end;
    end += (bytes as DirectBuffer).base64Write(kinesis.data, start);
    return {
      sequence: kinesis.sequenceNumber,
      data: new Uint8Array(buffer, start, end - start),
      timestampMs: Math.round(kinesis.approximateArrivalTimestamp * 1000),
    };
  });
}
