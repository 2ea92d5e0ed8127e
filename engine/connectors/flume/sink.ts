import { inRuns, Mutex } from '../../support/concurrency.ts';
import {
  answerTimeoutOf,
  isCodeError,
  LazyConnection,
  RefusedForNow,
  type Server,
  withRetry,
} from '../../support/retry.ts';
import { type EncodedRow, messageWriter, metadataReader } from '../shared/message-writer.ts';
import type { Sink, SinkRequest } from '../sink.ts';
import { FlumeClient, NotAnAgent } from './client.ts';
import type { FlumeTable } from './options.ts';
import type { FlumeEvent } from './protocol.ts';

const batchBytesMax = 4 * 2 ** 20;
const batchesPerPart = 20;
const answerMsMax = 30_000;
/** After each batch that goes through, the next may be this much larger. */
const growth = 1.05;

const portHint = "Give the port of a source of the type 'avro', which has no 'ssl' and no 'compression-type'.";
const channelHint = "See the agent's log. Let its sinks drain the channel, or raise the channel's capacity.";
const sizeOf = ({ body }: FlumeEvent) => body.length;

function noteOn(reason: string): string | undefined {
  if (reason.includes('refused'))
    return "Its channel is full, or its 'transactionCapacity' is less than 'sink.buffer-flush.max-rows'.";
  return /closed|ECONNRESET|EPIPE|no answer/.test(reason) ? `If it is up: ${portHint}` : undefined;
}

export async function openFlumeSink(config: FlumeTable, request: SinkRequest): Promise<Sink<FlumeEvent>> {
  const { table, host, port } = config;
  const { batchEvents, idHeader } = config.sink;
  const { services } = request;
  const server: Server = {
    name: `the Flume agent at ${host}:${port}`,
    services,
    isRetryable: (error) => !(error instanceof NotAnAgent || isCodeError(error)),
    hint: portHint,
    hintFor: (error) => (error instanceof RefusedForNow ? channelHint : undefined),
    noteOn,
  };
  const connection = new LazyConnection(async () => {
    const Client = await services.driver('flume', async () => FlumeClient);
    return new Client(config, answerTimeoutOf(services, answerMsMax));
  });
  // The partitions of one process share the connection.
  const calls = new Mutex();
  const append = (events: readonly FlumeEvent[]) => calls.run(() => connection.use((client) => client.append(events)));
  let batchSize = batchEvents;

  /** An agent does not say why it refuses a batch. A smaller one helps if it is too large, and also if the channel is nearly full. */
  async function sendSome(events: readonly FlumeEvent[], from: number): Promise<number> {
    const batch = events.slice(from, from + Math.floor(batchSize));
    const isTaken = await append(batch);
    batchSize = isTaken ? Math.min(batchEvents, batchSize * growth) : Math.ceil(batch.length / 2);
    if (isTaken) return batch.length;
    throw new RefusedForNow(`it refused ${batch.length === 1 ? 'an event' : `a batch of ${batch.length} events`}`);
  }

  const headersOf = metadataReader(config, request, 'headers');
  function eventOf({ id, data, row }: EncodedRow): FlumeEvent {
    const headers = new Map<string, string>();
    for (const [name, value] of (headersOf(row) ?? []) as Iterable<[string | null, string | null]>)
      if (name !== null && value !== null) headers.set(name, value);
    if (idHeader) headers.set(idHeader, id);
    return { headers, body: data };
  }

  return {
    writer: await messageWriter(config, request, (rows) => rows.map(eventOf)),
    partLimits: { count: batchesPerPart * batchEvents, size: batchesPerPart * batchBytesMax, sizeOf },
    async publish(all) {
      for (const events of inRuns(all, { size: batchBytesMax, sizeOf })) {
        for (let sent = 0; sent < events.length; )
          sent += await withRetry(server, `write ${table.name}`, () => sendSome(events, sent));
      }
    },
    check: () => withRetry(server, `check ${table.name}`, () => append([])),
    close: () => connection.drop(),
  };
}
