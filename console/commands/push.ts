import { randomUUID } from 'node:crypto';
import { awsFailure } from '../../engine/connectors/aws/errors.ts';
import { rowSampler } from '../../engine/connectors/datagen/samples.ts';
import { inputFile } from '../../engine/connectors/filesystem/input-file.ts';
import { LocalFiles } from '../../engine/connectors/filesystem/local-files.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import { formatIo } from '../../engine/connectors/shared/format-io.ts';
import { readFormat } from '../../engine/connectors/shared/format-option.ts';
import { inRuns } from '../../engine/support/concurrency.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { Options } from '../../engine/support/options.ts';
import type { TableRef } from '../../engine/types/table.ts';
import { type DeployedFlags, findJob } from '../deployed/find-job.ts';
import { openSourceStream } from '../deployed/source-stream.ts';
import { count, say, showStatus } from '../terminal.ts';

interface PushFlags extends DeployedFlags {
  readonly table?: string;
  readonly key?: string;
  readonly generate?: number;
  readonly rate?: number;
}

const generatedKeys = 10;
const eventsAtOnce = 500;
const eventBytesMax = 2 ** 20 - 256;
const keyLengthMax = 256;

/** Gives lines as soon as they come, so that a slow pipe is not held back. Blank ones are left out. */
async function* linesOf(path: string): AsyncIterable<Uint8Array[]> {
  const store = new LocalFiles(path);
  await store.requireExists();
  const tidy = (lines: string[]) =>
    lines.filter((line) => line.trim() !== '').map((line) => Buffer.from(line, 'latin1'));
  for (const file of await store.filesUnder('')) {
    let rest = '';
    // Bytes are passed on as they are, so a line that is not valid UTF-8 reaches the job to be set aside.
    for await (const chunk of inputFile(store, file).open(0)) {
      const lines = (rest + Buffer.from(chunk).toString('latin1')).split(/\r?\n/);
      rest = lines.pop() ?? '';
      yield tidy(lines);
    }
    yield tidy([rest]);
  }
}

async function* generated(
  table: TableRef,
  { total, size, timeZone }: { total: number; size: number; timeZone: string },
) {
  const encoder = await readFormat(new Options(table), table, 'messages').encoder({
    timeZone,
    io: formatIo(interactiveServices()),
  });
  const sample = rowSampler(table.fields, generatedKeys);
  for (let made = 0; made < total; made += size) {
    const rows = Array.from({ length: Math.min(size, total - made) }, (_, index) =>
      sample({ index, nowMs: Date.now(), timeZone }),
    );
    yield await encoder.encodeMessages({ rows, kinds: null });
  }
}

function keyOf(event: Uint8Array, field: string | undefined): string {
  if (field === undefined) return randomUUID();
  try {
    return String(JSON.parse(Buffer.from(event).toString())[field]).slice(0, keyLengthMax) || ' ';
  } catch {
    // The job says what is wrong with it.
    return randomUUID();
  }
}

export async function push(file: string | undefined, flags: PushFlags): Promise<void> {
  if (file !== undefined && flags.generate)
    throw new FreshetError('Both a file and --generate were given.', { hint: 'Leave one out.' });
  const job = await findJob(flags);
  const { table, stream } = await openSourceStream(job, flags.table);
  const services = interactiveServices();
  const { rate = Infinity, generate } = flags;
  const size = Math.min(eventsAtOnce, Math.ceil(rate / 5));
  const { timeZone } = job.plan.graph.settings;
  const batches = generate ? generated(table, { total: generate, size, timeZone }) : linesOf(file ?? '-');

  const startedMs = services.nowMs();
  let sent = 0;
  for await (const batch of batches) {
    for (const events of inRuns(batch, { count: size })) {
      const large = events.findIndex((event) => event.length > eventBytesMax);
      const records = events
        .slice(0, large < 0 ? undefined : large)
        .map((data) => ({ key: keyOf(data, flags.key), data }));
      await stream
        .put(records)
        .catch((error) =>
          Promise.reject(awsFailure(`send more than ${count(sent, 'event')} to ${stream.name}`, error)),
        );
      sent += records.length;
      if (large >= 0) {
        throw new FreshetError(`Event ${count(sent + 1)} is larger than the 1 MiB that Kinesis takes.`, {
          hint: 'Those before it were sent. Shorten it, and send the rest.',
        });
      }
      showStatus(`${count(sent, 'event')} sent`);
      await services.sleep(startedMs + (sent * 1000) / rate - services.nowMs());
    }
  }
  say(`Sent ${count(sent, 'event')} to the stream ${stream.name}.`);
}
