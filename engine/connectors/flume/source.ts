import { createHash } from 'node:crypto';
import { type Batch, emptyBatch } from '../../types/batch.ts';
import { placedIn, splitColumns, withOwnColumns } from '../shared/decoded-rows.ts';
import { formatIo } from '../shared/format-io.ts';
import type { Source, SourceBatch, SourceMemory, SourceRequest } from '../source.ts';
import { type Call, FlumeListener } from './listener.ts';
import type { FlumeTable } from './options.ts';
import type { FlumeEvent } from './protocol.ts';

const splitId = 'events';
const quietMs = 1000;
/** While no sender waits. It is finite so that the host warns a job with no state folder. */
const idleCommitIntervalMs = 3_600_000;

interface ReceivedEvent extends FlumeEvent {
  readonly sender: string;
}

async function eventDecoder({ table, format }: FlumeTable, request: SourceRequest) {
  const listener = request.listenerOf(splitId);
  const { decoded, own } = splitColumns<FlumeEvent>(
    request.columns.map((column) => {
      if (column.kind === 'physical') return column.path;
      return column.key === 'headers' ? ({ headers }) => new Map(headers) : { metadata: column.key };
    }),
  );
  let decoding: readonly ReceivedEvent[] = [];
  const placeOf = (index = 0) => `an event of ${table.name} from ${decoding[index].sender}`;
  const decoder = await format.decoder({
    columns: decoded,
    timeZone: request.timeZone,
    listener: { ...listener, bad: (record) => listener.bad(placedIn(record, placeOf(record.messageIndex))) },
    io: formatIo(request.services),
  });
  return async (events: readonly ReceivedEvent[]): Promise<Batch> => {
    decoding = events;
    const { batch, messageIndexes } = await decoder.decodeMessages(events.map(({ body }) => body));
    return withOwnColumns(batch, own, (row) => events[messageIndexes ? messageIndexes[row] : row]);
  };
}

/** Drops the events whose id has come before. One with no id is kept. */
async function withoutRepeats(events: ReceivedEvent[], { scan }: FlumeTable, memory: SourceMemory) {
  const { idHeader, deduplicationMs } = scan;
  if (idHeader === undefined) return events;
  const ids = [...new Set(events.flatMap(({ headers }) => headers.get(idHeader) || []))];
  const remembered = await memory.get(ids);
  const fresh = new Set(ids.filter((_, index) => remembered[index] === undefined));
  for (const id of fresh) memory.set(id, '', deduplicationMs);
  return events.filter(({ headers }) => {
    const id = headers.get(idHeader);
    return !id || fresh.delete(id);
  });
}

/** A query acknowledges nothing, so each batch comes again and again. This gives the events that it has not yet shown. */
function unshownFilter(): (events: readonly FlumeEvent[]) => FlumeEvent[] {
  const shown = new Set<string>();
  return (events) => {
    const counts = new Map<string, number>();
    return events.filter(({ headers, body }) => {
      const digest = createHash('sha256')
        .update(JSON.stringify([...headers]))
        .update(body)
        .digest('base64');
      const nth = (counts.get(digest) ?? 0) + 1;
      counts.set(digest, nth);
      return shown.size < shown.add(`${digest}${nth}`).size;
    });
  };
}

/** The events are one split, with no position. A sender keeps each batch until it is told that the job has committed it. */
export async function openFlumeSource(config: FlumeTable, request: SourceRequest): Promise<Source> {
  const { table, host, port } = config;
  const { services, onlyShows } = request;
  const { notice } = request.listenerOf(splitId);
  const decode = await eventDecoder(config, request);
  const wanted = onlyShows ? unshownFilter() : (events: readonly FlumeEvent[]) => events;
  const [received, uncommitted]: Call[][] = [[], []];
  let arrival: AbortController | undefined;
  const listener = new FlumeListener(config, {
    notice,
    onCall(call) {
      received.push(call);
      arrival?.abort();
    },
  });

  async function admit(memory: SourceMemory): Promise<Batch> {
    const events = received.splice(0).flatMap((call) => {
      const isTaken = call.isAwaited();
      if (isTaken && !onlyShows) uncommitted.push(call);
      else call.answer('FAILED');
      return isTaken ? wanted(call.events).map((event) => ({ ...event, sender: call.sender })) : [];
    });
    return decode(await withoutRepeats(events, config, memory));
  }

  async function* read(_splitId: string, _after: unknown, signal: AbortSignal): AsyncIterable<SourceBatch> {
    while (!signal.aborted) {
      arrival = new AbortController();
      if (received.length === 0) await services.sleep(quietMs, arrival.signal);
      yield { batch: emptyBatch, position: undefined, ...(received.length > 0 ? { admit } : { drained: true }) };
    }
  }

  let listening: Promise<void> | undefined;
  return {
    finiteSplits: false,
    async splits() {
      listening ??= listener.listen();
      await listening;
      if (onlyShows)
        notice(
          `A query takes no event from the agents that send to ${host}:${port}, so ${table.name} shows only the first batch of each. To take them all, insert them into a table.`,
        );
      return [{ id: splitId, parents: [] }];
    },
    read,
    // A sender sends no more until it has its answer.
    get commitIntervalMs() {
      if (onlyShows) return undefined;
      return uncommitted.length > 0 ? 0 : idleCommitIntervalMs;
    },
    async acknowledge() {
      for (const call of uncommitted.splice(0)) call.answer('OK');
    },
    async close() {
      uncommitted.length = 0;
      arrival?.abort();
      listener.close();
    },
  };
}
