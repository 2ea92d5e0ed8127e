import { compileKeys } from '../../expr/key.ts';
import type { Encoder } from '../../formats/format.ts';
import type { MapState } from '../../state/state.ts';
import { FreshetError } from '../../support/errors.ts';
import { type Batch, rowAt, selectColumns, sizeOf, sliceBatch, takeChanges } from '../../types/batch.ts';
import { endOfTime, type Key } from '../../types/value.ts';
import type { SinkRequest, SinkWait, SinkWriter, WriterContext } from '../sink.ts';
import { markerWait } from './committer.ts';
import type { FileEffect } from './effects.ts';
import { type OpenFile, OpenFiles } from './open-files.ts';
import type { FileTable } from './options.ts';
import { PartitionPaths } from './partition-paths.ts';
import { completionWatermarkMs } from './partition-time.ts';
import type { StreamedFiles } from './streamed-files.ts';

interface FileWriterOptions {
  readonly config: FileTable;
  readonly request: SinkRequest;
  readonly encoder: Encoder;
  readonly streamed: StreamedFiles | undefined;
  readonly context: WriterContext;
}

/** A folder gets a new file for its marker's sake, or by time under compaction, at most this often, unless a checkpoint interval is set. */
const defaultGapMs = 60_000;

/** Files that were published stay in state for this long at most. A busy partition commits sooner anyway. */
const closedMsMax = 30_000;

/** A commit publishes about this much at most, and past it the largest files roll early. */
const heldBytesMax = 256 * 2 ** 20;
/** Where files are streamed, a smaller one is still written whole. */
const streamedBytesMin = 2 ** 20;
const openFoldersMax = 50_000;

/**
 * Keeps each folder's rows in state until the rolling policy or the folder's marker calls for them, and then gives
 * them up as one whole file. With markers by partition time, it tells the committer of each folder that it writes.
 */
export class FileWriter implements SinkWriter<FileEffect> {
  readonly #options: FileWriterOptions;
  readonly #paths: PartitionPaths;
  readonly #files: OpenFiles;
  /** With markers by the clock: when each folder's is due. */
  readonly #markersDue: MapState<number>;
  /** For INSERT OVERWRITE: the folders whose older files go at the end. */
  readonly #overwritten: MapState<true>;
  readonly #partitionColumns: readonly number[];
  /** All but the partition keys. */
  readonly #storedColumns: readonly number[];
  readonly #partitionsOf: (batch: Batch) => Key[];
  readonly #gapMs: number;
  readonly #fileBytes: number;
  /** Kept up between commits, because a host asks after every batch and there may be thousands of open files. */
  #known: { dueMs: number; heldBytes: number; largestBytes: number } | undefined;

  constructor(options: FileWriterOptions) {
    const { config, request, context } = options;
    const { fields } = config.table;
    this.#options = options;
    this.#paths = new PartitionPaths(config, request.timeZone);
    this.#files = new OpenFiles(context);
    this.#markersDue = context.state.map('markers-due');
    this.#overwritten = context.state.map('overwritten');
    this.#partitionColumns = config.partitionFields.map((field) => fields.indexOf(field));
    this.#storedColumns = config.storedFields.map((field) => fields.indexOf(field));
    const types = fields.map((field) => field.type);
    this.#partitionsOf = compileKeys(types, this.#partitionColumns);
    this.#gapMs = request.checkpointIntervalMs ?? defaultGapMs;
    this.#fileBytes = Math.min(config.rolling.fileBytes, request.limits?.fileBytes ?? Infinity);
  }

  /** It may be early, since a file that is written to has its inactivity start anew. */
  get dueMs(): number {
    return Math.min(this.#outlook().dueMs, (this.#files.closedAtMs ?? Infinity) + closedMsMax);
  }

  get isPointedAt(): boolean {
    return this.#files.closedAtMs !== undefined;
  }

  get awaitedWatermarkMs(): number {
    return lowest(this.#files.all().map(([, file]) => (file.late ? Infinity : (file.completeAtMs ?? Infinity))));
  }

  get full(): boolean {
    const { heldBytes, largestBytes } = this.#outlook();
    return heldBytes > heldBytesMax || largestBytes >= this.#fileBytes;
  }

  write(batch: Batch): void {
    for (const folderRows of this.#groupByFolder(batch)) this.#writeFolderRows(folderRows);
  }

  async takeEffects({ watermarkMs, stopping }: { watermarkMs: number; stopping: boolean }): Promise<FileEffect[]> {
    const { nowMs } = this.#options.context;
    const ended = watermarkMs === endOfTime;
    const marked = new Set(this.#markers().flatMap(([folder, dueMs]) => (ended || dueMs <= nowMs ? [folder] : [])));
    const oversized = this.#oversized();
    const effects: FileEffect[] = [];
    let roomBytes = this.#options.request.limits?.copiedBytes ?? Infinity;

    this.#files.deleteClosed();
    for (const [folder, file] of this.#files.all()) {
      const complete = !file.late && (file.completeAtMs ?? Infinity) <= watermarkMs;
      const due = complete || marked.has(folder) || oversized.has(folder) || this.#rollsAtMs(file) <= nowMs;
      if (!(ended || stopping || due)) continue;
      const copies = file.bytes <= roomBytes;
      if (copies) roomBytes -= file.bytes;
      effects.push(await this.#roll(folder, file, copies));
    }
    if (!this.#options.streamed) this.#files.store();
    if (ended) effects.push(...this.#clearOverwritten());
    for (const folder of marked) {
      this.#markersDue.delete(null, folder);
      effects.push({ kind: 'marker', path: this.#markerOf(folder) });
    }
    this.#known = undefined;
    return effects;
  }

  waits(): SinkWait[] {
    return [
      ...this.#files.all().map(([folder, file]) => this.#waitOf(folder, file)),
      ...this.#markers().map(([folder, dueMs]) => markerWait(this.#markerOf(folder), 'clock', dueMs)),
    ];
  }

  #waitOf(folder: string, file: OpenFile): SinkWait {
    const named = { subject: folder ? 'The open file in' : 'The open file', path: folder || undefined };
    const rollsAtMs = this.#rollsAtMs(file);
    const markedMs = this.#markersDue.get(null)?.get(folder) ?? Infinity;
    const sooner = 'when it reaches `sink.rolling-policy.file-size`, or when the job ends';
    if (file.completeAtMs !== undefined && !file.late) {
      const note = `Its partition is then complete. It is written sooner after \`sink.rolling-policy.rollover-interval\` or \`inactivity-interval\`, ${sooner}.`;
      return { ...named, until: 'watermark', atMs: file.completeAtMs, note };
    }
    const isQuietFirst = rollsAtMs === file.writtenMs + this.#options.config.rolling.inactivityMs;
    const isAgeFirst = rollsAtMs === file.openedMs + this.#options.config.rolling.rolloverMs;
    let cause = '`execution.checkpointing.interval`';
    if (markedMs < rollsAtMs) cause = "Its partition's marker";
    else if (isAgeFirst) cause = '`sink.rolling-policy.rollover-interval`';
    else if (isQuietFirst) cause = '`sink.rolling-policy.inactivity-interval`';
    const timer = isQuietFirst && !isAgeFirst && rollsAtMs < markedMs ? 'early' : undefined;
    const note = `${cause} sets that time. The file is written sooner ${sooner}.`;
    return { ...named, until: 'clock', atMs: Math.min(rollsAtMs, markedMs), timer, note };
  }

  #outlook() {
    if (this.#known) return this.#known;
    this.#known = { dueMs: lowest(this.#markers().map(([, dueMs]) => dueMs)), heldBytes: 0, largestBytes: 0 };
    for (const [folder, file] of this.#files.all()) this.#note(folder, file, file.bytes);
    return this.#known;
  }

  #note(folder: string, file: OpenFile, addedBytes: number): void {
    if (!this.#known) return;
    this.#known.dueMs = Math.min(
      this.#known.dueMs,
      this.#rollsAtMs(file),
      this.#markersDue.get(null)?.get(folder) ?? Infinity,
    );
    this.#known.heldBytes += addedBytes;
    this.#known.largestBytes = Math.max(this.#known.largestBytes, file.bytes);
  }

  #groupByFolder(batch: Batch): Batch[] {
    if (sizeOf(batch) === 0) return [];
    if (this.#partitionColumns.length === 0) return [batch];
    const keys = this.#partitionsOf(batch);
    if (keys.every((key) => key === keys[0])) return [batch];
    const byFolder = new Map<Key, number[]>();
    for (let index = 0; index < keys.length; index++) {
      const indexes = byFolder.get(keys[index]);
      if (indexes) indexes.push(index);
      else byFolder.set(keys[index], [index]);
    }
    return Array.from(byFolder.values(), (indexes) => takeChanges(batch, indexes));
  }

  #writeFolderRows(batch: Batch): void {
    const first = rowAt(batch, 0);
    const texts = this.#paths.textsOf(this.#partitionColumns.map((column) => first[column]));
    const folder = this.#paths.folderOf(texts);
    const existing = this.#files.get(folder);
    const completeAtMs = existing ? existing.completeAtMs : this.#completionOf(texts);
    if (completeAtMs instanceof FreshetError) {
      for (const row of batch.rows) this.#options.context.reject(row, completeAtMs);
      return;
    }
    const isStreamed = existing !== undefined && this.#options.streamed?.has(this.#pathOf(folder, existing)) === true;
    const { pieces, failures } = this.#encode(
      this.#partitionColumns.length === 0 ? batch : selectColumns(batch, this.#storedColumns),
      isStreamed,
    );
    if (pieces.length > 0) {
      const file = existing ?? this.#open(folder, completeAtMs);
      for (const piece of pieces) {
        this.#files.append(folder, file, piece);
        this.#note(folder, file, piece.length);
      }
      if (file.bytes >= streamedBytesMin)
        this.#options.streamed?.append(this.#pathOf(folder, file), this.#files.takeUnstored(file));
    }
    for (const [index, error] of failures) this.#options.context.reject(rowAt(batch, index), error);
  }

  /** If the batch cannot be encoded whole, each row is tried alone, so that only the bad ones are lost. */
  #encode(batch: Batch, isAddedAtOnce = false): { pieces: Uint8Array[]; failures: [number, FreshetError][] } {
    const { encoder } = this.#options;
    try {
      return { pieces: [encoder.encodePiece(batch, { isAddedAtOnce })], failures: [] };
    } catch (error) {
      if (!(error instanceof FreshetError)) throw error;
      if (sizeOf(batch) === 1) return { pieces: [], failures: [[0, error]] };
    }
    const singly = Array.from({ length: sizeOf(batch) }, (_, index) =>
      this.#encode(sliceBatch(batch, index, index + 1)),
    );
    return {
      pieces: singly.flatMap(({ pieces }) => pieces),
      failures: singly.flatMap(({ failures }, index) =>
        failures.map(([, error]): [number, FreshetError] => [index, error]),
      ),
    };
  }

  #completionOf(texts: readonly string[]): number | FreshetError | undefined {
    const { commit, table } = this.#options.config;
    return commit?.trigger === 'partition-time' && texts.length > 0
      ? completionWatermarkMs(texts, commit, { table, time: this.#options.request })
      : undefined;
  }

  #open(folder: string, completeAtMs: number | undefined): OpenFile {
    const { config, request, context } = this.#options;
    if (this.#files.count >= openFoldersMax) {
      throw new FreshetError(
        `${config.table.name} has more than the limit of ${openFoldersMax} partitions open at once.`,
        {
          at: config.table.at,
          hint: `Partition by columns with fewer values than ${config.table.partitionKeys.join(', ')} have, such as a date.`,
        },
      );
    }
    const late = completeAtMs !== undefined && completeAtMs <= context.watermarkMs;
    const file = this.#files.open(folder, { completeAtMs, late });
    if (!late) this.#tellCommitter(folder, file);
    if (config.commit?.trigger === 'process-time' && folder !== '' && !this.#markersDue.get(null)?.has(folder)) {
      this.#markersDue.set(null, folder, context.nowMs + Math.max(config.commit.delayMs, this.#gapMs));
    }
    if (request.overwrite) this.#overwritten.set(null, folder, true);
    return file;
  }

  async #roll(folder: string, file: OpenFile, copies: boolean): Promise<FileEffect> {
    // The committer marks a complete folder as soon as it hears of it, so it hears only once the file is there.
    if (file.late) this.#tellCommitter(folder, file);
    const path = this.#pathOf(folder, file);
    if (this.#options.streamed?.has(path)) {
      this.#files.forget(folder);
      return { kind: 'streamed-file', path };
    }
    if (!copies) return { kind: 'stored-file', path, ...this.#files.closeInPlace(folder, file) };
    return { kind: 'file', path, pieces: await this.#files.close(folder, file) };
  }

  #pathOf(folder: string, { number }: OpenFile): string {
    const { config, context } = this.#options;
    return `${folder}part-${context.name}-${number}${config.format.extension}`;
  }

  #tellCommitter(folder: string, { completeAtMs }: OpenFile): void {
    if (completeAtMs !== undefined) this.#options.context.output.insert([this.#markerOf(folder), completeAtMs]);
  }

  #clearOverwritten(): FileEffect[] {
    const { config, request, context } = this.#options;
    if (!request.overwrite) return [];
    const folders = new Set([...(this.#overwritten.get(null)?.keys() ?? [])].map(String));
    this.#overwritten.clear(null);
    // A table with no partitions, or a partition named in full, is replaced even by no rows.
    const keys = config.table.partitionKeys;
    if (keys.every((key) => Object.hasOwn(request.staticPartition, key))) {
      folders.add(this.#paths.folderOf(keys.map((key) => request.staticPartition[key])));
    }
    return [...folders].map((folder) => ({ kind: 'clear', folder, keep: `part-${context.jobName}-` }));
  }

  #rollsAtMs(file: OpenFile): number {
    const { rolloverMs, inactivityMs, compacts } = this.#options.config.rolling;
    const ageMaxMs = file.late ? Math.min(rolloverMs, this.#gapMs) : rolloverMs;
    const dueMs = Math.min(file.openedMs + ageMaxMs, file.writtenMs + inactivityMs);
    return compacts ? Math.max(dueMs, file.openedMs + this.#gapMs) : dueMs;
  }

  /** The folders whose file has reached its size, and the largest others for as long as too much is held. */
  #oversized(): Set<string> {
    const largestFirst = this.#files.all().sort(([, a], [, b]) => b.bytes - a.bytes);
    let heldBytes = largestFirst.reduce((sum, [, file]) => sum + file.bytes, 0);
    const folders = new Set<string>();
    for (const [folder, { bytes }] of largestFirst) {
      if (bytes < this.#fileBytes && heldBytes <= heldBytesMax) break;
      folders.add(folder);
      heldBytes -= bytes;
    }
    return folders;
  }

  #markers(): [folder: string, dueMs: number][] {
    return [...(this.#markersDue.get(null) ?? [])].map(([folder, dueMs]) => [String(folder), dueMs]);
  }

  #markerOf(folder: string): string {
    return folder + this.#options.config.commit?.successFileName;
  }
}

function lowest(times: readonly number[]): number {
  return times.reduce((a, b) => Math.min(a, b), Infinity);
}
