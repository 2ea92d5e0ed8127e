import { type AnyBulkWriteOperation, BSON, Long, MongoBulkWriteError, type WriteError } from 'mongodb';
import { inRuns } from '../../support/concurrency.ts';
import { FreshetError, messageOf } from '../../support/errors.ts';
import { withRetry } from '../../support/retry.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import { columnIndexes } from '../../types/table.ts';
import type { Row } from '../../types/value.ts';
import { effectId, requireRecent, versionedWriter } from '../shared/holding-writer.ts';
import type { CommitId, Rejection, Sink, SinkRequest } from '../sink.ts';
import type { MongoTable } from './connection.ts';
import { type MongoConnection, mongoServer, type Stored } from './connection.ts';
import { documentOf, storedValueOf } from './documents.ts';

interface Write {
  /** A BSON document. For a delete it has only the `_id`, and in a table with no key it may lack one. */
  readonly bson: Uint8Array;
  readonly deletes: boolean;
  readonly version: number;
}

const versionField = 'freshet_version';
const documentBytesMax = 16_000_000;
const partBytesMax = 8_000_000;
const duplicateKey = 11_000;

/** An upsert that finds its document newer tries to insert it, and so meets its `_id`. */
function isStale({ code, errmsg = '' }: WriteError): boolean {
  return code === duplicateKey && !/ index: (?!_id_ )/.test(errmsg);
}

function operationOf({ bson, deletes, version }: Write, defaultId: string): AnyBulkWriteOperation<Stored> {
  const document = { _id: defaultId, ...BSON.deserialize(bson, { promoteValues: false }) } as Stored;
  const stamp = Long.fromNumber(version);
  const filter = { _id: document._id, [versionField]: { $not: { $gt: stamp } } };
  if (deletes) return { deleteOne: { filter } };
  return { replaceOne: { filter, replacement: { ...document, [versionField]: stamp }, upsert: true } };
}

/** Each document carries the version of its last write, and a write is on condition that it is no older. */
export function openMongoSink(config: MongoTable, { services }: SinkRequest): Sink<Write> {
  const { table } = config;
  const { server, connection, check } = mongoServer(config, services);
  const keyColumns = columnIndexes(table, table.primaryKey);
  const keyFields = keyColumns.map((column) => table.fields[column]);
  if (keyFields.length > 0 && table.fields.some(({ name }) => name === '_id') && String(table.primaryKey) !== '_id') {
    throw new FreshetError(`The table ${table.name} has both an _id and another key.`, {
      at: table.at,
      hint: 'Make _id alone the PRIMARY KEY, or leave it out.',
    });
  }

  function idOf(row: Row): unknown {
    const key = keyColumns.map((column) => row[column]);
    return key.length === 1 ? storedValueOf(key[0], keyFields[0]) : documentOf(key, keyFields);
  }

  function serialized(document: Map<string, unknown>): Uint8Array {
    try {
      const bson = new Uint8Array(BSON.serialize(document));
      if (bson.length > documentBytesMax) throw new Error('it is larger than 16 MB');
      return bson;
    } catch (error) {
      throw new FreshetError(`A row cannot be written as a document: ${messageOf(error)}.`, {
        hint: 'Mend or filter it.',
      });
    }
  }

  function encode(batch: Batch, version: number): Write[] {
    return batch.rows.map((row, index) => {
      const deletes = isRetraction(kindAt(batch, index));
      const document = deletes ? new Map<string, unknown>() : documentOf(row, table.fields);
      if (keyFields.length > 0) document.set('_id', idOf(row));
      if (document.get('_id') === null) document.delete('_id');
      return { bson: serialized(document), deletes, version };
    });
  }

  async function send({ collection }: MongoConnection, operations: AnyBulkWriteOperation<Stored>[], commit: CommitId) {
    requireRecent(commit, services.nowMs());
    try {
      await collection.bulkWrite(operations, { ordered: false });
      return [];
    } catch (error) {
      const failed = error instanceof MongoBulkWriteError ? [error.writeErrors].flat() : [];
      const isOfRows = failed.length > 0 && !failed.some(server.isRetryable);
      if (!isOfRows || (error as MongoBulkWriteError).result.getWriteConcernError()) throw error;
      const rowOf = (index: number) => ({ write: BSON.EJSON.stringify(operations[index]) });
      return failed
        .filter((one) => !isStale(one))
        .map(({ errmsg = '', index }): Rejection => ({ reason: errmsg, row: rowOf(index) }));
    }
  }

  return {
    writer: async (context) => versionedWriter(context, { table, key: table.primaryKey, encode }),
    partLimits: { count: config.rowsPerWrite, size: partBytesMax, sizeOf: ({ bson }) => bson.length },
    async publish(effects, commit, reject) {
      const operations = effects.map((write, index) => operationOf(write, effectId(commit, index)));
      const rejections: Rejection[] = [];
      for (const run of inRuns(operations, { count: config.rowsPerWrite })) {
        const write = () => connection.use((open) => send(open, run, commit));
        rejections.push(...(await withRetry(server, `write to ${config.collection}`, write)));
      }
      await reject(rejections);
    },
    check,
    close: () => connection.drop(),
  };
}
