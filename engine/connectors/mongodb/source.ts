import { BSON, type Document } from 'mongodb';
import { textToBytes } from '../../support/bytes.ts';
import { inRuns } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { withRetry } from '../../support/retry.ts';
import type { ReadColumn, TableRef } from '../../types/table.ts';
import type { Row } from '../../types/value.ts';
import { columnReader } from '../shared/decoded-rows.ts';
import { lookupKey } from '../shared/lookup-key.ts';
import { resumingScan } from '../shared/resuming-scan.ts';
import type { Lookup, LookupRequest, Source, SourceRequest } from '../source.ts';
import type { MongoTable } from './connection.ts';
import { type MongoConnection, mongoServer } from './connection.ts';
import { documentOf, rowOf } from './documents.ts';

interface ScanPosition {
  readonly rowCount: number;
  /** The last `_id`, in a BSON document. */
  readonly last: Uint8Array;
}

const keysPerQuery = 200;

function projectionOf({ fields }: TableRef, columns: readonly ReadColumn[], more: readonly number[] = []): Document {
  const indexes = [...columns.flatMap((column) => (column.kind === 'physical' ? [column.path[0]] : [])), ...more];
  return Object.fromEntries([['_id', 1], ...indexes.map((index) => [fields[index].name, 1])]);
}

/** `$gt` finds only ids of the same type, so where ids of a later type follow, the rows that were read are skipped. */
async function restOf({ collection }: MongoConnection, after: ScanPosition | undefined) {
  if (!after) return { filter: {}, skip: 0 };
  const { _id } = BSON.deserialize(after.last, { useBigInt64: true });
  const [highest] = await collection.find({}, { projection: { _id: 1 }, sort: { _id: -1 }, limit: 1 }).toArray();
  const isOfOneType = Object(highest?._id).constructor === Object(_id).constructor;
  return isOfOneType ? { filter: { _id: { $gt: _id } } as Document, skip: 0 } : { filter: {}, skip: after.rowCount };
}

/** Reads a collection in the order of its ids. */
export function openMongoSource(config: MongoTable, request: SourceRequest): Source {
  const { table, fetchRows } = config;
  const projection = projectionOf(table, request.columns);
  const readColumns = columnReader(table, request.columns, rowOf);

  function convert(document: Document): Row[] {
    try {
      return [readColumns(document)];
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      const at = { file: `the collection ${config.collection}, _id ${BSON.EJSON.stringify(document._id)}` };
      const bytes = textToBytes(BSON.EJSON.stringify(document));
      request.listenerOf('rows').bad({ bytes, error: error.withDefaults({ at }) });
      return [];
    }
  }

  return resumingScan<MongoConnection, ScanPosition>({
    ...mongoServer(config, request.services),
    doing: `read ${config.collection}`,
    async *scan(connection, after) {
      const { filter, skip } = await restOf(connection, after);
      const cursor = connection.collection.find(filter, { projection, sort: { _id: 1 }, skip, batchSize: fetchRows });
      let rowCount = after?.rowCount ?? 0;
      while (await cursor.hasNext()) {
        const documents = cursor.readBufferedDocuments();
        rowCount += documents.length;
        const last = new Uint8Array(BSON.serialize({ _id: documents[documents.length - 1]._id }));
        yield { batch: { rows: documents.flatMap(convert), kinds: null }, position: { rowCount, last } };
      }
    },
  });
}

export function openMongoLookup(config: MongoTable, request: LookupRequest): Lookup {
  const { table } = config;
  const { server, connection, check } = mongoServer(config, request.services);
  const projection = projectionOf(table, request.columns, request.keyFields);
  const readColumns = columnReader(table, request.columns, rowOf);
  const { keyFields, keyOf } = lookupKey(table, request);
  const conditionOf = (key: Row) =>
    Object.fromEntries([...documentOf(key, keyFields)].map(([name, $eq]) => [name, { $eq }]));

  return {
    async find(keys) {
      const found = new Map(keys.map((key) => [keyOf(key), [] as Row[]]));
      for (const run of inRuns(keys, { count: keysPerQuery })) {
        const ask = ({ collection }: MongoConnection) =>
          collection.find({ $or: run.map(conditionOf) }, { projection }).toArray();
        for (const document of await withRetry(server, `look up ${config.collection}`, () => connection.use(ask)))
          found.get(keyOf(rowOf(document, keyFields)))?.push(readColumns(document));
      }
      return keys.map((key) => found.get(keyOf(key)) ?? []);
    },
    check,
    close: () => connection.drop(),
  };
}
