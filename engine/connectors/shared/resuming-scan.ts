import { type LazyConnection, type Server, withRetry } from '../../support/retry.ts';
import type { Batch } from '../../types/batch.ts';
import type { Source } from '../source.ts';

interface ScanOptions<Connection extends { close(): Promise<void> }, Place> {
  readonly server: Server;
  readonly connection: LazyConnection<Connection>;
  readonly doing: string;
  check(): Promise<unknown>;
  scan(connection: Connection, after: Place | undefined): AsyncIterable<{ batch: Batch; position: Place }>;
}

/** A bounded source of one split. When its connection breaks, it scans again from its last batch. */
export function resumingScan<Connection extends { close(): Promise<void> }, Place>(
  options: ScanOptions<Connection, Place>,
): Source {
  const { server, connection, doing } = options;
  return {
    finiteSplits: true,
    splits: async () => [{ id: 'rows', parents: [] }],
    async *read(_splitId, from, signal) {
      let after = from as Place | undefined;
      let scan: { on: Connection; batches: AsyncIterator<{ batch: Batch; position: Place }> } | undefined;
      const next = (on: Connection) => {
        if (scan?.on !== on) scan = { on, batches: options.scan(on, after)[Symbol.asyncIterator]() };
        return scan.batches.next();
      };
      const attempt = () => (signal.aborted ? Promise.reject(signal.reason) : connection.use(next));
      for (;;) {
        const { done, value } = await withRetry(server, doing, attempt, signal);
        if (done) return await connection.drop();
        after = value.position;
        yield value;
      }
    },
    check: options.check,
    close: () => connection.drop(),
  };
}
