import { FreshetError } from '../../support/errors.ts';
import type { Batch } from '../../types/batch.ts';
import { columnIndexes, type TableRef } from '../../types/table.ts';
import { HeldRows } from '../shared/held-rows.ts';
import { lookupListener } from '../shared/lookup-listener.ts';
import type { Lookup, LookupRequest } from '../source.ts';
import { openFileStore } from './open-file-store.ts';
import type { FileTable } from './options.ts';
import { openFileSource } from './source.ts';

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
  const listener = lookupListener(table.name, request);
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
    if (
      (await (await openFileStore(config.url ?? path, services)).filesUnder('')).some(({ size }) => size === Infinity)
    )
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
