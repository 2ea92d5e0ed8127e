import type { Options } from '../../support/options.ts';
import { dayMs } from '../../types/calendar.ts';
import type { TableRef } from '../../types/table.ts';
import { type MessageFormat, readMessageFormat } from '../shared/message-format.ts';

export interface FlumeTable extends MessageFormat {
  /** Where a sink's agent is, and where a source listens. */
  readonly host: string;
  readonly port: number;
  readonly sink: { readonly batchEvents: number; readonly idHeader: string | undefined };
  readonly scan: {
    readonly batchBytesMax: number;
    readonly idHeader: string | undefined;
    readonly deduplicationMs: number;
  };
}

/** A port that is still a reference is known only when the table is opened. */
function parsePort(text: string): number | undefined {
  if (text.includes('${')) return 0;
  return /^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535 ? Number(text) : undefined;
}

export function readFlumeTable(options: Options, table: TableRef): FlumeTable {
  options.required('port', '4141');
  for (const key of ['ssl', 'compression-type']) options.refuse(key, "Remove it, here and in the agent's settings.");
  options.acceptTuning('sink.parallelism', 'sink.buffer-flush.interval', 'sink.max-retries');
  const windowKey = 'scan.deduplication.window';
  const deduplicationMs = options.durationMs(windowKey) ?? dayMs;
  if (deduplicationMs < 60_000)
    throw options.error(windowKey, 'An event can come again after more than this window.', "Give at least '1 min'.");
  const host = (text: string) => (/^([\w.-]+|[\da-f]*:[\da-f:.]*:[\da-f.]*)$|\$\{/i.test(text) ? text : undefined);
  return {
    ...readMessageFormat(options, table),
    host: options.parsed('hostname', host, 'a host name or an IP address, with no port') ?? '127.0.0.1',
    port: options.parsed('port', parsePort, 'a number from 1 to 65535') ?? 0,
    sink: {
      // What a memory channel takes in one transaction, unless it is set otherwise.
      batchEvents: options.integer('sink.buffer-flush.max-rows', 1) ?? 100,
      idHeader: options.string('sink.id-header'),
    },
    scan: {
      batchBytesMax: options.bytes('scan.max-batch-size') ?? 16 * 2 ** 20,
      idHeader: options.string('scan.deduplication.id-header'),
      deduplicationMs,
    },
  };
}
