import type { DecodeListener, FilePosition } from '../../formats/format.ts';
import { FreshetError, invariant } from '../../types/errors.ts';
import type { ReadColumn } from '../../types/table.ts';
import type { Row, Value } from '../../types/value.ts';
import { fillColumns, splitColumns } from '../decoded-rows.ts';
import { formatIo } from '../format-io.ts';
import type { FileBatch, Source, SourceRequest } from '../source.ts';
import { fileCutter } from './cutter.ts';
import type { FileTable } from './definition.ts';
import { type FileInfo, type FileStore, isHidden, openFileStore, parseS3Path } from './file-store.ts';
import { inputFile } from './input-file.ts';
import { PartitionPaths } from './partition-paths.ts';

interface TableFile extends FileInfo {
  readonly partition: Row;
}

const byNumberedName = (a: FileInfo, b: FileInfo) => {
  const padded = (path: string) => path.replace(/\d+/g, (digits) => digits.padStart(20, '0'));
  return padded(a.path) < padded(b.path) ? -1 : 1;
};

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
  const { table, monitorIntervalMs, wantsPath } = config;
  const store = await openFileStore(config.path, request.services);
  const paths = new PartitionPaths(config, request.timeZone);
  const { decoded, own } = splitColumns<TableFile>(request.columns.map((column) => originOf(column, config, store)));
  let files = new Map<string, TableFile>();

  // One decoder serves all files, so that what it learns of their shape is kept.
  let reading = '';
  const listener: DecodeListener = {
    bad: (record) => request.listenerOf(reading).bad(record),
    ignored: () => request.listenerOf(reading).ignored(),
    notice: (text) => request.listenerOf(reading).notice(text),
  };
  const io = formatIo(request.services);
  const decoder = await config.format.decoder({ columns: decoded, timeZone: request.timeZone, listener, io });

  async function filesIn(folder: string, partition: Row): Promise<TableFile[]> {
    if (partition.length === table.partitionKeys.length) {
      if (partition.length > 0 && request.wantsPartition?.(partition) === false) return [];
      return (await store.filesUnder(folder)).map((file) => ({ ...file, partition }));
    }
    const found: TableFile[][] = [];
    for (const name of await store.foldersIn(folder)) {
      const value = paths.parseFolder(name, partition.length, store.nameOf(folder + name));
      if (value !== undefined) found.push(await filesIn(`${folder}${name}/`, [...partition, value]));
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
      fillColumns(chunk.batch, own, () => file);
      yield chunk;
    }
  }

  return {
    finiteSplits: true,
    discoveryIntervalMs: monitorIntervalMs,
    async splits() {
      await store.requireExists().catch((error) => {
        throw error instanceof FreshetError ? error.withDefaults({ at: table.optionPlaces?.path }) : error;
      });
      const listed = await filesIn('', []);
      const wanted = listed.filter((file) => wantsPath?.(store.absolutePathOf(file.path)) ?? true);
      files = new Map(wanted.sort(byNumberedName).map((file) => [file.path, file]));
      return [...files.keys()].map((id) => ({ id, parents: [] }));
    },
    read: (splitId, after) => read(find(splitId), after as FilePosition | undefined),
    cutter: decoder.cutsAtLines && !parseS3Path(config.path) ? fileCutter({ store, find, read }) : undefined,
  };
}
