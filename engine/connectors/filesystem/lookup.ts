import type { DecodeListener } from '../../formats/format.ts';
import { FreshetError, placeName } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import { HeldRows } from '../shared/held-rows.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { openFileStore } from './open-file-store.ts';
import type { FileTable } from './options.ts';
import { openFileSource } from './source.ts';

/** A bad record stops the job, since leaving it out would change other rows' answers. Each warning is said once. */
function listenerOf(name: string, { services }: LookupRequest): DecodeListener {
  const said = new Set<string>();
  function warn(kind: string, text: () => string): void {
    if (!said.has(kind)) services.print(`Warning: ${text()}\n`, 'stderr');
    said.add(kind);
  }
  const describe = ({ at, message }: FreshetError) => `${at ? placeName(at) : name}: ${message}`;
  return {
    bad({ error }) {
      throw error;
    },
    ignored: (explain) => explain && warn('ignored', () => describe(explain())),
    kept: (flaw, explain) => warn(flaw, () => describe(explain())),
    notice: (text) => warn(text, () => text),
  };
}

/** No lookup would find such a row. Most likely it is the wrong file, or the column is named otherwise there. */
function requireKeys({ rows }: Batch, table: TableRef, file: string | undefined): void {
  const lacking = columnIndexes(table, table.primaryKey).find((index) => rows.some((row) => row[index] === null));
  if (lacking === undefined) return;
  throw new FreshetError(
    `A record has no ${table.fields[lacking].name}, which is in the primary key of ${table.name}.`,
    {
      at: { file },
      hint: "Check that the file is this table's, and has its columns' names.",
    },
  );
}

/** For files that stand in for a table on a server. It reads them once, whole, and holds their rows in memory. */
export async function openFileLookup(config: FileTable, request: LookupRequest): Promise<Lookup> {
  const { table, path } = config;
  const { timeZone, services } = request;
  const listener = listenerOf(table.name, request);
  const source = await openFileSource(config, {
    columns: table.fields.map((_, index) => ({ kind: 'physical', path: [index] })),
    timeZone,
    jobStartMs: services.nowMs(),
    listenerOf: () => listener,
    services,
  });
  const rows = new HeldRows(table);
  try {
    const splits = await source.splits();
    // A second join, or a run that resumes, would find it empty.
    if ((await (await openFileStore(path, services)).filesUnder('')).some(({ size }) => size === Infinity))
      throw new FreshetError(`The table ${table.name} is looked up, so it cannot be read from a pipe.`, {
        hint: 'Save its rows in a file.',
      });
    for (const { id } of splits) {
      for await (const { batch } of source.read(id, undefined, new AbortController().signal)) {
        requireKeys(batch, table, source.files?.nameOf(id));
        rows.apply(batch);
      }
    }
  } finally {
    await source.close?.();
  }
  return rows.lookup(request);
}
