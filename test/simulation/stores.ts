// Models of the servers that keyed sinks write to. Each understands just the requests that its sink makes.
import assert from 'node:assert/strict';
import { ServiceError } from '../../simulation/models/model.ts';

/** A transaction takes effect whole at its COMMIT. It fails there if the row that it locked has changed, where a server would have made the other wait. */
export function sqlStore() {
  const rows = new Map<string, string[]>();
  const fences = new Map<string, number>();
  function session(remote) {
    let [changes, locked] = [[], undefined];
    function run(sql: string, values: string[]) {
      if (sql.startsWith('SELECT * ')) return { columns: ['k', 'n'], rows: [] };
      if (sql.startsWith('SELECT epoch')) {
        if (sql.endsWith('FOR UPDATE')) locked = [values[0], fences.get(values[0])];
        return { rows: fences.has(values[0]) ? [[fences.get(values[0])]] : [] };
      }
      if (sql.startsWith('INSERT INTO "freshet_commits"')) fences.set(values[0], fences.get(values[0]) ?? 0);
      else if (sql.startsWith('UPDATE')) changes.push(() => fences.set(values[1], Number(values[0])));
      else if (sql.startsWith('DELETE')) changes.push(() => values.map((key) => rows.delete(key)));
      else if (sql.startsWith('INSERT')) {
        for (let i = 0; i < values.length; i += 2)
          changes.push(() =>
            rows.set(sql.includes('ON CONFLICT') ? values[i] : `#${rows.size}`, values.slice(i, i + 2)),
          );
      } else if (sql === 'BEGIN') [changes, locked] = [[], undefined];
      else if (sql === 'COMMIT') {
        if (locked && fences.get(locked[0]) !== locked[1]) throw new ServiceError('SerializationFailure', 503);
        for (const change of changes.splice(0)) change();
      } else assert.match(sql, /^(SET|SAVEPOINT|RELEASE) /);
      return { rows: [] };
    }
    return { query: (sql, values = []) => remote(() => run(sql, values)), close: async () => {} };
  }
  return { models: (remote) => ({ sql: () => session(remote) }), rows: () => [...rows.values()].map(String) };
}

/** It remembers a delete's version for good, as an index does whose `gc_deletes` is longer than any freeze. */
export function searchStore() {
  const documents = new Map<string, { version?: number; source?: { k; n } }>();
  function bulk(body: string) {
    const lines = body
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    const items = [];
    while (lines.length > 0) {
      const [[action, { _id, version }]] = Object.entries(lines.shift());
      const source = action === 'delete' ? undefined : lines.shift();
      const conflicts = action === 'create' ? documents.has(_id) : version < documents.get(_id)?.version;
      if (!conflicts) documents.set(_id, { version, source });
      items.push({ [action]: conflicts ? { status: 409, error: { type: 'version_conflict' } } : { status: 200 } });
    }
    return { status: 200, text: JSON.stringify({ items }) };
  }
  return {
    models: (remote) => ({ http: ({ body }) => remote(() => bulk(body)) }),
    rows: () => [...documents.values()].flatMap(({ source }) => (source ? [`${source.k},${source.n}`] : [])),
  };
}

export function mongoStore() {
  const documents = new Map<string, { k; n; freshet_version }>();
  function write({ replaceOne: { filter, replacement } }) {
    const isNewer = documents.get(String(filter._id))?.freshet_version.greaterThan(filter.freshet_version.$not.$gt);
    if (!isNewer) documents.set(String(filter._id), replacement);
  }
  const collectionOf = (remote) => ({ bulkWrite: (operations) => remote(() => operations.map(write)) });
  return {
    models: (remote) => ({ mongodb: { collection: collectionOf(remote), close: async () => {} } }),
    rows: () => [...documents.values()].map(({ k, n }) => `${k},${n}`),
  };
}

export function dynamoStore() {
  const items = new Map<string, { k; n; freshet_version }>();
  function run({ input: { Item, ConditionExpression, ExpressionAttributeValues } }) {
    if (!Item) return { Table: { KeySchema: [{ AttributeName: 'k' }] } };
    assert.equal(ConditionExpression, 'attribute_not_exists(freshet_version) OR freshet_version <= :version');
    if (Number(items.get(Item.k.S)?.freshet_version.N) > Number(ExpressionAttributeValues[':version'].N))
      throw new ServiceError('ConditionalCheckFailedException', 400);
    items.set(Item.k.S, Item);
    return {};
  }
  return {
    services: (remote) => ({ dynamodb: async () => ({ send: (command) => remote(() => run(command)) }) }),
    rows: () => [...items.values()].map(({ k, n }) => `${k.S},${n.N}`),
  };
}
