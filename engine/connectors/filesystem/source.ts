import type { DecodeListener, FilePosition } from '../../formats/format.ts';
import { mapConcurrently } from '../../support/concurrency.ts';
import { FreshetError, invariant } from '../../support/errors.ts';
import type { ReadColumn } from '../../types/table.ts';
import type { Row, Value } from '../../types/value.ts';
import { splitColumns, withOwnColumns } from '../shared/decoded-rows.ts';
import { formatIo } from '../shared/format-io.ts';
import type { FileBatch, FileSplits, Source, SourceRequest, Split } from '../source.ts';
import { fileSplitter } from './file-splitter.ts';
import { type FileInfo, type FileStore, isFolderBefore, isHidden, parseS3Path } from './file-store.ts';
import { FileVersions, stampOf } from './file-versions.ts';
import { inputFile } from './input-file.ts';
import { openFileStore } from './open-file-store.ts';
import type { FileTable } from './options.ts';
import { PartitionPaths } from './partition-paths.ts';

interface TableFile extends FileInfo {
  readonly partition: Row;
}

/** How often a table that asks for notifications is listed: with them, and where nothing sends any. */
const listingMs = { notified: 3_600_000, unnotified: 10_000 };
const looksAtOnce = 16;

function byNumberedName(files: readonly TableFile[]): TableFile[] {
  const keyed = files.map((file) => ({ file, key: file.path.replace(/\d+/g, (digits) => digits.padStart(20, '0')) }));
  return keyed.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ file }) => file);
}

function metadataOf(key: string, store: FileStore): ((file: TableFile) => Value) | undefined {
  switch (key) {
    case 'file.path':
      return (file) => store.absolutePathOf(file.path);
    case 'file.name':
      return (file) => store.absolutePathOf(file.path).split(/[\\/]/).at(-1) ?? '';
    case 'file.size':
      return (file) => (file.size < Infinity ? file.size : 0);
    case 'file.modification-time':
      return (file) => Math.floor(file.modifiedMs);
    default:
      return undefined;
  }
}

/** Files hold every column but the partition keys, whose values are in the folders' names. */
function originOf(column: ReadColumn, { table, storedFields }: FileTable, store: FileStore) {
  if (column.kind === 'metadata') return metadataOf(column.key, store) ?? { metadata: column.key };
  const [index, ...nested] = column.path;
  const field = table.fields[index];
  const keyIndex = table.partitionKeys.indexOf(field.name);
  return keyIndex >= 0 ? (file: TableFile) => file.partition[keyIndex] : [storedFields.indexOf(field), ...nested];
}

/** Each file is a split. They are read in the order of their paths, with numbers in their natural order. */
export async function openFileSource(config: FileTable, request: SourceRequest): Promise<Source> {
  const { table, wantsPath } = config;
  const store = await openFileStore(config.url ?? config.path, request.services);
  const paths = new PartitionPaths(config, request.timeZone);
  const { decoded, own } = splitColumns<TableFile>(request.columns.map((column) => originOf(column, config, store)));
  let files = new Map<string, TableFile>();

  // One decoder serves all files, so that what it learns of their shape is kept.
  let reading = '';
  const listener: DecodeListener = {
    bad: (record) => request.listenerOf(reading).bad(record),
    ignored: (explain) => request.listenerOf(reading).ignored(explain),
    kept: (flaw, explain) => request.listenerOf(reading).kept?.(flaw, explain),
    notice: (text) => request.listenerOf(reading).notice(text),
  };
  const io = formatIo(request.services);
  const { timeZone, wantsRanges } = request;
  const decoder = await config.format.decoder({ columns: decoded, wantsRanges, timeZone, listener, io });

  async function filesIn(folder: string, partition: Row, after: string | undefined): Promise<TableFile[]> {
    if (partition.length === table.partitionKeys.length) {
      if (partition.length > 0 && request.wantsPartition?.(partition) === false) return [];
      return (await store.filesUnder(folder, after)).map((file) => ({ ...file, partition }));
    }
    const found: TableFile[][] = [];
    for (const name of await store.foldersIn(folder)) {
      if (isFolderBefore(`${folder}${name}/`, after)) continue;
      const value = paths.parseFolder(name, partition.length, store.nameOf(folder + name));
      if (value !== undefined) found.push(await filesIn(`${folder}${name}/`, [...partition, value], after));
      else if (!isHidden(name))
        listener.notice(`${store.nameOf(folder + name)} is not a partition of ${table.name}, so it is not read.`);
    }
    return found.flat();
  }

  function find(splitId: string): TableFile {
    const file = files.get(splitId);
    invariant(file, `${splitId} was not listed`);
    return file;
  }

  async function* read(file: TableFile, after: FilePosition | undefined): AsyncIterable<FileBatch> {
    reading = file.path;
    for await (const chunk of decoder.decodeFile(inputFile(store, file, { inPlace: decoder.cutsAtLines }), after)) {
      yield { batch: withOwnColumns(chunk.batch, own, () => file), position: chunk.position };
    }
  }

  function isWanted(path: string): boolean {
    const folders = path.split('/').slice(0, table.partitionKeys.length);
    const partition = folders.map((name, depth) => paths.parseFolder(name, depth, store.nameOf(path)) ?? null);
    if (partition.length > 0 && request.wantsPartition?.(partition) === false) return false;
    return wantsPath?.(store.absolutePathOf(path)) ?? true;
  }

  const splitOf = (file: TableFile): Split => ({
    id: file.path,
    parents: [],
    stamp: isPipe(file.path) ? pipeVersion.stamp : stampOf(file),
  });

  /** The file, if a listing would hold it. */
  async function lookFor(path: string): Promise<TableFile[]> {
    const names = path.split('/');
    const folders = names.slice(0, -1).slice(0, table.partitionKeys.length);
    const partition = folders.flatMap((name, depth) => [paths.parseFolder(name, depth, store.nameOf(path))]);
    const isPartition = partition.length === table.partitionKeys.length && !partition.includes(undefined);
    if (!isPartition || path.endsWith('/') || names.slice(folders.length).some(isHidden) || !isWanted(path)) return [];
    const file = await store.find?.(path);
    return file ? [{ ...file, partition: partition as Row }] : [];
  }

  async function findSplits(ids: readonly string[]): Promise<Split[]> {
    const found = byNumberedName((await mapConcurrently(ids, looksAtOnce, lookFor)).flat());
    for (const id of ids) files.delete(id);
    for (const file of found) files.set(file.path, file);
    return found.map(splitOf);
  }

  const inS3 = parseS3Path(config.path);
  const notifications =
    config.notifications &&
    inS3 &&
    (await (await import('./notifications.ts')).openNotifications(inS3, config.notifications.queue, request));
  const versions = new FileVersions({ store, notice: listener.notice, offsetsAreBytes: decoder.cutsAtLines === true });
  /** A pipe has no versions to tell apart. */
  const pipeVersion = { size: Infinity, stamp: 'pipe', sample: undefined };
  const isPipe = (splitId: string) => files.get(splitId)?.size === Infinity;
  const fileSplits: FileSplits = {
    nameOf: (splitId) => store.nameOf(splitId),
    isWanted,
    notifications: notifications && { ...notifications, find: findSplits },
    resume(splitId, mark) {
      if (isPipe(splitId)) return pipeVersion;
      const listed = files.get(splitId);
      const current = listed && store.lookAgain ? store.lookAgain(splitId) : listed;
      if (listed && current) files.set(splitId, { ...listed, ...current });
      return versions.resume(splitId, current, mark);
    },
    verify(splitId, mark) {
      if (!store.lookAgain || mark.version === pipeVersion) return mark.version;
      return versions.verify(splitId, store.lookAgain(splitId), mark);
    },
  };

  return {
    files: fileSplits,
    finiteSplits: true,
    discoveryIntervalMs:
      config.monitorIntervalMs ?? (config.notifications && listingMs[notifications ? 'notified' : 'unnotified']),
    ...notifications?.source,
    check: () => store.filesUnder('_check/'),
    async splits(after) {
      await store.requireExists().catch((error) => {
        throw error instanceof FreshetError ? error.withDefaults({ at: table.optionPlaces?.path }) : error;
      });
      const listed = await filesIn('', [], after);
      const wanted = listed.filter((file) => wantsPath?.(store.absolutePathOf(file.path)) ?? true);
      files = new Map(byNumberedName(wanted).map((file) => [file.path, file]));
      return [...files.values()].map(splitOf);
    },
    read: (splitId, after) => read(find(splitId), after as FilePosition | undefined),
    async close() {
      notifications?.close();
      store.close?.();
    },
    splitter: decoder.cutsAtLines && !inS3 && !config.url ? fileSplitter({ store, find, read }) : undefined,
  };
}
