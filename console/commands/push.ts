import { randomUUID } from 'node:crypto';
import { awsFailure } from '../../engine/connectors/aws/errors.ts';
import { inputFile } from '../../engine/connectors/filesystem/input-file.ts';
import { LocalFiles } from '../../engine/connectors/filesystem/local-files.ts';
import { KinesisStream } from '../../engine/connectors/kinesis/stream.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { sourceOf } from '../../engine/connectors/registry.ts';
import { deployedGraph } from '../../engine/runtime/aws/resources.ts';
import { inRuns } from '../../engine/types/concurrency.ts';
import { FreshetError } from '../../engine/types/errors.ts';
import { type DeployedFlags, type DeployedJob, findJob } from '../deployed/find-job.ts';
import { eventSampler } from '../deployed/sample-events.ts';
import { count, say, showStatus } from '../terminal.ts';

interface PushFlags extends DeployedFlags {
  readonly table?: string;
  readonly key?: string;
  readonly generate?: number;
  readonly rate?: number;
}

const eventsAtOnce = 500;
const eventBytesMax = 2 ** 20 - 256;
const keyLengthMax = 256;

function chooseTable({ name, plan, resources }: DeployedJob, wanted: string | undefined) {
  const streamed = deployedGraph(plan.graph, resources).nodes.flatMap((node) => {
    const stream = node.kind === 'source' && sourceOf(node.table).stream;
    return stream ? [{ table: node.table, stream }] : [];
  });
  const names = [...new Set(streamed.map(({ table }) => table.name))];
  const chosen = streamed.find(({ table }) => (wanted === undefined ? names.length === 1 : table.name === wanted));
  if (chosen) return chosen;
  if (names.length === 0)
    throw new FreshetError(`The job ${name} reads no stream.`, { hint: 'There is nothing to push to.' });
  const message =
    wanted === undefined ? `The job ${name} reads several streams.` : `The job ${name} has no stream table ${wanted}.`;
  throw new FreshetError(message, { hint: `Give --table one of: ${names.join(', ')}.` });
}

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

async function* generated(sample: (count: number) => Promise<Uint8Array[]>, total: number, size: number) {
  for (let made = 0; made < total; made += size) yield await sample(Math.min(size, total - made));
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
  const { table, stream: location } = chooseTable(job, flags.table);
  const services = realServices();
  const stream = new KinesisStream(await services.kinesis(), location, services);
  const { rate = Infinity, generate } = flags;
  const size = Math.min(eventsAtOnce, Math.ceil(rate / 5));
  const batches = generate
    ? generated(await eventSampler(table, job.plan.graph.settings.timeZone), generate, size)
    : linesOf(file ?? '-');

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
