import { QueryCommand } from '@aws-sdk/client-dynamodb';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError } from '../../support/errors.ts';
import { withRetry } from '../../support/retry.ts';
import type { Row } from '../../types/value.ts';
import { columnReader } from '../shared/decoded-rows.ts';
import { lookupKey } from '../shared/lookup-key.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import type { DynamoDbTable } from './items.ts';
import { attributeOf, type Item, openTable, rowOf } from './items.ts';

const readsAtOnce = 32;

/** Each key is one query: by the partition key, and by the sort key if the join has it. */
export async function openDynamoDbLookup(config: DynamoDbTable, request: LookupRequest): Promise<Lookup> {
  const { table, tableName: TableName } = config;
  const { client, server, keyNames } = await openTable(config, request.services);
  const { keyFields, keyOf } = lookupKey(table, request);
  if (!keyFields.some(({ name }) => name === keyNames[0])) {
    throw new FreshetError(`The table ${table.name} can only be looked up by its partition key.`, {
      at: table.at,
      hint: `Add an equality on ${keyNames[0]} to the join.`,
    });
  }
  const queried = [...keyFields.entries()].filter(([, { name }]) => keyNames.includes(name));
  const readColumns = columnReader(table, request.columns, rowOf);

  async function query(key: Row): Promise<Row[]> {
    // No item has an empty key, and asking for one is an error.
    if (queried.some(([at]) => (key[at] as { length?: number }).length === 0)) return [];
    const input = {
      TableName,
      ConsistentRead: true,
      KeyConditionExpression: queried.map(([at]) => `#k${at} = :k${at}`).join(' AND '),
      ExpressionAttributeNames: Object.fromEntries(queried.map(([at, { name }]) => [`#k${at}`, name])),
      ExpressionAttributeValues: Object.fromEntries(
        queried.map(([at, { type }]) => [`:k${at}`, attributeOf(key[at], type)]),
      ),
    };
    const items: Item[] = [];
    let start: Item | undefined;
    do {
      const page = await client.send(new QueryCommand({ ...input, ExclusiveStartKey: start }));
      items.push(...(page.Items ?? []));
      start = page.LastEvaluatedKey;
    } while (start);
    return items.filter((item) => keyOf(rowOf(item, keyFields)) === keyOf(key)).map(readColumns);
  }

  return {
    find: (keys) =>
      mapConcurrently(keys, readsAtOnce, (key) => withRetry(server, `look up ${TableName}`, () => query(key))),
  };
}
