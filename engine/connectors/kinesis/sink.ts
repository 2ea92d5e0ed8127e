import { createHash } from 'node:crypto';
import { FreshetError } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import { printerOf } from '../../types/text.ts';
import type { Row } from '../../types/value.ts';
import { formatIo } from '../shared/format-io.ts';
import { effectId, holdingWriter } from '../shared/holding-writer.ts';
import type { Sink, SinkRequest } from '../sink.ts';
import type { KinesisTable } from './options.ts';
import { KinesisStream } from './stream.ts';

interface PendingRecord {
  /** Absent, the key is the record's id. */
  readonly key: string | undefined;
  readonly data: Uint8Array;
}

const keyLengthMax = 256;
/** What a stream takes unless it is set otherwise, the key included. */
const recordBytesMax = 2 ** 20 - keyLengthMax;

/** A key that is too long is hashed, so that rows with equal keys still meet. */
function fitted(key: string): string {
  return key !== '' && key.length <= keyLengthMax ? key : createHash('sha256').update(key).digest('hex');
}

export async function openKinesisSink(
  config: KinesisTable,
  table: TableRef,
  request: SinkRequest,
): Promise<Sink<PendingRecord>> {
  const { services, timeZone } = request;
  const stream = new KinesisStream(await services.kinesis(config.location), config.stream, services);
  const encoder = await config.format.encoder({ timeZone, io: formatIo(services) });
  const printers = columnIndexes(table, table.partitionKeys).map((column) => {
    const print = printerOf(table.fields[column].type, timeZone, 'legacy');
    return (row: Row) => (row[column] === null ? 'null' : print(row[column]));
  });

  async function encode(batch: Batch, writer: string): Promise<PendingRecord[]> {
    const keyOf = (row: Row) => fitted(printers.map((print) => print(row)).join(config.keyDelimiter));
    const fixedKey = config.partitioner === 'fixed' ? writer : undefined;
    return (await encoder.encodeMessages(batch)).map((data, index) => {
      if (data.length <= recordBytesMax)
        return { key: printers.length > 0 ? keyOf(batch.rows[index]) : fixedKey, data };
      throw new FreshetError(`A row takes ${data.length} bytes, and a record of Kinesis holds a megabyte.`, {
        hint: 'Leave out or cut its largest column.',
      });
    });
  }

  return {
    writer: async (context) =>
      holdingWriter(context, { table, key: [], encode: (batch) => encode(batch, context.name) }),
    check: () => stream.shards(),
    // One shard takes this within a second.
    partLimits: { count: 500, size: 2 ** 20, sizeOf: ({ data }) => data.length },
    async publish(effects, commit) {
      const records = effects.map(({ key, data }, index) => ({ key: key ?? effectId(commit, index, '/'), data }));
      await stream.put(records);
    },
  };
}
