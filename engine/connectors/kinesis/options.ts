import type { Format } from '../../formats/format.ts';
import type { Options } from '../../support/options.ts';
import { readAwsLocation } from '../aws/location.ts';
import type { StreamLocation } from '../connector.ts';
import type { AwsLocation } from '../services.ts';

/** A Kinesis table, with its options read. Flink's two generations of names both work. */
export interface KinesisTable {
  readonly stream: StreamLocation;
  readonly location: AwsLocation;
  readonly format: Format;
  readonly start: 'LATEST' | 'TRIM_HORIZON' | 'AT_TIMESTAMP';
  /** For a scan that ends: the time before which its records arrived, or the stream's end when the job starts. */
  readonly end?: number | 'latest' | undefined;
  readonly recordsPerRead: number;
  readonly pollIntervalMs: number;
  readonly discoveryIntervalMs: number;
  readonly partitioner: 'random' | 'fixed';
  readonly keyDelimiter: string;
}

const startPositions = ['LATEST', 'TRIM_HORIZON', 'AT_TIMESTAMP'] as const;

const arnShape = /^arn:[\w-]+:kinesis:([\w-]+):\d{12}:stream\/([\w.-]+)$/;

/** One that holds a reference is checked once that is filled in. */
function parseArn(arn: string): { arn?: string; name?: string; region?: string } | undefined {
  const [, region, name] = arnShape.exec(arn) ?? [];
  if (name) return { arn, name, region };
  return arn.includes('${') ? { arn, name: arn } : undefined;
}

/** Flink's retry, back-off and assignment settings, which the SDK and Lambda look after here. */
const tuning =
  /^(scan\.(shard\.(getrecords|getiterator|subscribetoshard)|list\.shards|stream\.\w+)\.(maxretries|backoff\.\w+|timeout)|scan\.shard\.adaptivereads|scan\.shard-assigner|scan\.watermark\.(sync\..+|lookahead\.millis)|source\.(shard-assigner|efo\..+))$/;

function parseStartTime(text: string): number | undefined {
  const ms = /^\d+(\.\d+)?$/.test(text) ? Math.round(Number(text) * 1000) : Date.parse(text);
  return Number.isNaN(ms) || !/^[\d.]+$|(Z|[+-]\d\d:\d\d)$/.test(text) ? undefined : ms;
}

/** Flink's Kinesis connector has no such options, so these are those of its Kafka connector. */
function readEnd(options: Options): KinesisTable['end'] {
  const mode = options.choice('scan.bounded.mode', ['unbounded', 'latest-offset', 'timestamp']);
  const key = 'scan.bounded.timestamp-millis';
  if (mode === 'timestamp') return options.integer(key) ?? Number(options.required(key, '1800000000000'));
  options.refuse(key, "It needs 'scan.bounded.mode' = 'timestamp'.");
  return mode === 'latest-offset' ? 'latest' : undefined;
}

function readStart(
  options: Options,
  isBounded: boolean,
): { start: KinesisTable['start']; startMs: number | undefined } {
  const expected = "a time with its offset, such as '2027-01-31T12:00:00.000Z', or seconds since 1970";
  const [position, oldPosition] = ['source.init.position', 'scan.stream.initpos'].map((key) =>
    options.choice(key, startPositions),
  );
  const [time, oldTime] = ['source.init.timestamp', 'scan.stream.initpos-timestamp'].map((key) =>
    options.parsed(key, parseStartTime, expected),
  );
  for (const key of ['source.init.timestamp.format', 'scan.stream.initpos-timestamp-format']) {
    options.refuse(key, `Remove it, and write the start as ${expected}.`);
  }
  const start = position ?? oldPosition ?? (isBounded ? 'TRIM_HORIZON' : 'LATEST');
  const startMs = time ?? oldTime;
  if (start === 'AT_TIMESTAMP' && startMs === undefined)
    options.required('source.init.timestamp', '2027-01-31T12:00:00.000Z');
  return { start, startMs: start === 'AT_TIMESTAMP' ? startMs : undefined };
}

function readConsumerName(options: Options): string | undefined {
  const readers = ['source.reader.type', 'scan.stream.recordpublisher'].map((key) =>
    options.choice(key, ['POLLING', 'EFO']),
  );
  if (!readers.includes('EFO')) return undefined;
  options.choice('source.efo.lifecycle', ['JOB_MANAGED']);
  options.choice('scan.stream.efo.registration', ['LAZY', 'EAGER']);
  return options.string('scan.stream.efo.consumername') ?? options.required('source.efo.consumer.name', 'my-job');
}

export function readKinesisTable(options: Options, format: Format): KinesisTable {
  const { arn, ...inArn } = options.parsed('stream.arn', parseArn, "a stream's ARN") ?? {};
  const name = inArn.name ?? options.required('stream', 'payments');
  const end = readEnd(options);
  const { start, startMs } = readStart(options, end !== undefined);
  const { region = inArn.region, ...location } = readAwsLocation(options);
  options.acceptTuning(...options.keys().filter((key) => tuning.test(key)));
  const recordCounts = ['source.shard.get-records.max-record-count', 'scan.shard.getrecords.maxrecordcount'];
  const discoveryMs = options.durationMs('source.shard.discovery.interval');
  const oldDiscoveryMs = options.integer('scan.shard.discovery.intervalmillis');
  return {
    stream: {
      kind: 'stream',
      name,
      arn,
      startMs,
      startsWithJob: start === 'LATEST',
      consumerName: readConsumerName(options),
    },
    location: { ...location, region },
    format,
    start,
    end,
    recordsPerRead: Math.min(10_000, ...recordCounts.map((key) => options.integer(key, 1) ?? Infinity)),
    pollIntervalMs: options.integer('scan.shard.getrecords.intervalmillis') ?? 250,
    discoveryIntervalMs: discoveryMs ?? oldDiscoveryMs ?? 10_000,
    partitioner: options.choice('sink.partitioner', ['random', 'fixed']) ?? 'random',
    keyDelimiter: options.string('sink.partitioner-field-delimiter') ?? '|',
  };
}
