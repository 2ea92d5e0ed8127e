import { DeleteItemCommand, PutItemCommand } from '@aws-sdk/client-dynamodb';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { reasonOf, withRetry } from '../../support/retry.ts';
import { type Batch, isRetraction, kindAt } from '../../types/batch.ts';
import { errorName } from '../aws/errors.ts';
import { requireRecent, versionedWriter } from '../shared/holding-writer.ts';
import type { CommitId, Rejection, Sink, SinkRequest } from '../sink.ts';
import type { DynamoDbTable } from './items.ts';
import { type Item, itemOf, openTable } from './items.ts';

interface Write {
  /** For a delete, only its key. */
  readonly item: Item;
  readonly deletes: boolean;
  readonly version: number;
}

const versionAttribute = 'freshet_version';
const writesAtOnce = 32;

/** Each item carries the version of its last write, and a write is on condition that it is no older. */
export async function openDynamoDbSink(config: DynamoDbTable, { services }: SinkRequest): Promise<Sink<Write>> {
  const { table, tableName: TableName } = config;
  const { client, server, keyNames } = await openTable(config, services);
  const declared = table.primaryKey.length > 0 ? table.primaryKey : table.fields.map(({ name }) => name);
  if (!keyNames.every((name) => declared.includes(name)) || table.primaryKey.length > keyNames.length) {
    throw new FreshetError(`The key of ${TableName} in DynamoDB is not that of the table ${table.name}.`, {
      at: table.at,
      hint: `Declare PRIMARY KEY (${keyNames.join(', ')}) NOT ENFORCED.`,
    });
  }

  function encode(batch: Batch, version: number): Write[] {
    return batch.rows.map((row, index) => {
      const item = itemOf(row, table.fields, config.ignoresNulls);
      const deletes = isRetraction(kindAt(batch, index));
      return {
        item: deletes ? Object.fromEntries(keyNames.map((name) => [name, item[name]])) : item,
        deletes,
        version,
      };
    });
  }

  async function send({ item, deletes, version }: Write, commit: CommitId): Promise<Rejection[]> {
    requireRecent(commit, services.nowMs());
    const stamp = { N: String(version) };
    const guarded = {
      TableName,
      ConditionExpression: `attribute_not_exists(${versionAttribute}) OR ${versionAttribute} <= :version`,
      ExpressionAttributeValues: { ':version': stamp },
    };
    try {
      if (deletes) await client.send(new DeleteItemCommand({ ...guarded, Key: item }));
      else await client.send(new PutItemCommand({ ...guarded, Item: { ...item, [versionAttribute]: stamp } }));
    } catch (error) {
      if (errorName(error) === 'ValidationException')
        return [{ reason: reasonOf(error), row: { item: JSON.stringify(item) } }];
      if (errorName(error) !== 'ConditionalCheckFailedException') throw error;
    }
    return [];
  }

  return {
    writer: async (context) => versionedWriter(context, { table, key: keyNames, encode }),
    partLimits: { count: 4 * writesAtOnce, size: 2 ** 20, sizeOf: ({ item }) => JSON.stringify(item).length },
    async publish(effects, commit, reject) {
      const write = (one: Write) => withRetry(server, `write to ${TableName}`, () => send(one, commit));
      await reject((await mapConcurrently(effects, writesAtOnce, write)).flat());
    },
  };
}
