import type { Options } from '../../support/options.ts';
import type { TableRef } from '../../types/table.ts';
import { findTimeZone } from '../../types/time-zone.ts';
import type { JobTime } from '../sink.ts';

export interface RollingPolicy {
  readonly fileBytes: number;
  readonly rolloverMs: number;
  readonly inactivityMs: number;
  /** Set by `auto-compaction`: a folder has one writer, and no file rolls by time within a checkpoint interval. */
  readonly compacts: boolean;
}

export interface CommitPolicy {
  readonly trigger: 'process-time' | 'partition-time';
  readonly delayMs: number;
  readonly successFileName: string;
  /** The zone in which a partition's time is compared with the watermark. */
  readonly watermarkTimeZone: string | undefined;
  /** How a partition's time is spelled, with `$key` for each key's value. Absent, it is the first key's value. */
  readonly timestampPattern: string | undefined;
  /** A Java date pattern for that text. */
  readonly timestampFormatter: string | undefined;
}

const halfHourMs = 30 * 60_000;
const noJava = 'Java classes cannot run here.';

/**
 * Flink's compaction merges the files that all writers gave a folder in one checkpoint interval, up to a size, and never
 * splits one. Rows wait in state here, so those larger files are written in the first place.
 */
export function readRollingPolicy(tableOptions: Options): RollingPolicy {
  const options = tableOptions.under('sink.rolling-policy.');
  // Files roll at their time, with no polling.
  options.acceptTuning('check-interval');
  tableOptions.acceptTuning('compaction.parallelism');
  const compacts = tableOptions.boolean('auto-compaction') ?? false;
  const rollingBytes = options.bytes('file-size') ?? 128 * 2 ** 20;
  const compactedBytes = tableOptions.bytes('compaction.file-size') ?? 0;
  return {
    compacts,
    fileBytes: compacts ? Math.max(rollingBytes, compactedBytes) : rollingBytes,
    rolloverMs: options.durationMs('rollover-interval') ?? halfHourMs,
    inactivityMs: options.durationMs('inactivity-interval') ?? halfHourMs,
  };
}

/** Undefined when partitions are not marked. */
export function readCommitPolicy(tableOptions: Options): CommitPolicy | undefined {
  const options = tableOptions.under('sink.partition-commit.');
  const extractor = tableOptions.under('partition.time-extractor.');
  options.refuse('policy.class', `${noJava} Use the 'success-file' policy, and act on the file that it writes.`);
  options.refuse('policy.class.parameters', `${noJava} Remove it.`);
  extractor.refuse('class', `${noJava} Use 'partition.time-extractor.timestamp-pattern'.`);
  extractor.choice('kind', ['default']);

  const kinds = options.string('policy.kind')?.split(',') ?? [];
  const unsupported = kinds.find((kind) => kind.trim().toLowerCase() !== 'success-file');
  if (unsupported !== undefined) {
    throw options.error(
      'policy.kind',
      `The commit policy '${unsupported.trim()}' is not supported.`,
      "Use 'success-file'.",
    );
  }
  const plainName = (name: string) => (/^(?!\.\.?$)[^/\\]+$/.test(name) ? name : undefined);
  const policy: CommitPolicy = {
    trigger: options.choice('trigger', ['process-time', 'partition-time']) ?? 'process-time',
    delayMs: options.durationMs('delay') ?? 0,
    successFileName: options.parsed('success-file.name', plainName, 'a file name with no slash') ?? '_SUCCESS',
    watermarkTimeZone: options.parsed(
      'watermark-time-zone',
      (id) => findTimeZone(id) && id,
      "a zone, such as 'Asia/Tokyo'",
    ),
    timestampPattern: extractor.string('timestamp-pattern'),
    timestampFormatter: extractor.string('timestamp-formatter'),
  };
  return kinds.length > 0 ? policy : undefined;
}

/** Flink takes UTC when the zone is not set, which marks folders early west of it. So both readings are waited for. */
export function watermarkZonesOf(
  { watermarkTimeZone }: CommitPolicy,
  { timeZone, hasInstantWatermark }: JobTime,
): string[] {
  if (watermarkTimeZone !== undefined) return [watermarkTimeZone];
  return hasInstantWatermark && !/^(Etc\/)?(UTC|GMT)$/.test(timeZone) ? ['UTC', timeZone] : ['UTC'];
}

export function commitWarnings(table: TableRef, commit: CommitPolicy | undefined, time: JobTime): string[] {
  const lead = 'sink.partition-commit.';
  const given = Object.keys(table.options).find((key) => key.startsWith(lead));
  if (given === undefined) return [];
  if (table.partitionKeys.length === 0)
    return [`${table.name} has '${given}' but no PARTITIONED BY, so no folder is marked.`];
  if (!commit)
    return [
      `${table.name} has '${given}' but no commit policy, so no folder is marked. Add '${lead}policy.kind' = 'success-file'.`,
    ];
  if (commit.trigger !== 'partition-time' || watermarkZonesOf(commit, time).length === 1) return [];
  return [
    `The watermark is a TIMESTAMP_LTZ, so the folders of ${table.name} could be named in UTC or in ${time.timeZone}, and are marked by the later of the two. ` +
      `Add '${lead}watermark-time-zone' = '${time.timeZone}'.`,
  ];
}
