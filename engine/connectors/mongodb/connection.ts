import { type Collection, type Document, MongoClient } from 'mongodb';
import { answerTimeoutOf, isCodeError, LazyConnection, type Server, withRetry } from '../../support/retry.ts';
import type { TableRef } from '../../types/table.ts';
import type { Services } from '../services.ts';

/** An `_id` may be of any type, which the driver's own typing does not foresee. */
export type Stored = Document & { _id: never };

export interface MongoConnection {
  readonly collection: Pick<Collection<Stored>, 'find' | 'bulkWrite'>;
  /** Finds a server and logs in. */
  connect?(): Promise<unknown>;
  close(): Promise<void>;
}

/** A failover, a shutdown, a cursor that timed out, or a write that too few members confirmed in time. */
const retryableCodes = [6, 7, 43, 50, 64, 89, 91, 112, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436];

function isRetryable(error: unknown): boolean {
  if (isCodeError(error)) return false;
  const { name, code } = error as { name: string; code?: unknown };
  return typeof code === 'number' ? retryableCodes.includes(code) : !/Parse|InvalidArgument|Credentials|API/.test(name);
}

export function mongoServer({ uri, database, collection }: MongoTable, services: Services) {
  async function connect(): Promise<MongoConnection> {
    const client = new MongoClient(uri, {
      serverSelectionTimeoutMS: 3000,
      connectTimeoutMS: answerTimeoutOf(services, 30_000),
      socketTimeoutMS: answerTimeoutOf(services),
      useBigInt64: true,
    });
    return {
      collection: client.db(database).collection<Stored>(collection),
      connect: () => client.connect(),
      close: () => client.close(),
    };
  }
  const hosts = uri.replace(/^.*?:\/\/(.*@)?/, '').replace(/[/?].*/, '');
  const server: Server = {
    name: `MongoDB at ${hosts}`,
    services,
    isRetryable,
    hint: "Check the table's 'uri', and what its user may do.",
  };
  const connection = new LazyConnection(() => services.driver('mongodb', connect));
  const check = () => withRetry(server, `reach ${collection}`, () => connection.use(async (open) => open.connect?.()));
  return { server, connection, check };
}

export interface MongoTable {
  readonly table: TableRef;
  readonly uri: string;
  readonly database: string;
  readonly collection: string;
  readonly fetchRows: number;
  readonly rowsPerWrite: number;
}
