import type { Options } from '../../support/options.ts';
import type { TableRef } from '../../types/table.ts';
import type { Connector, SinkTraits, SourceTraits } from '../connector.ts';
import { cachingLookup } from './lookup-cache.ts';

interface DatabaseAccess extends Pick<SourceTraits, 'takesFilter'> {
  readonly dollarsPerMillionRows?: { readonly read: number; readonly written: number };
  readonly writableMetadata?: SinkTraits['metadata'];
  readonly scan?: SourceTraits['open'];
  readonly lookup: NonNullable<SourceTraits['lookup']>;
  readonly write: SinkTraits['open'];
}

/** A table in a database: a scan of it ends, its lookups may be cached, and it takes upserts. */
export function databaseConnector(options: Options, table: TableRef, access: DatabaseAccess): Connector {
  const { scan, takesFilter, write, writableMetadata = {}, dollarsPerMillionRows: prices } = access;
  const lookup = cachingLookup(options, table, access.lookup);
  return {
    source: {
      changelog: 'append',
      bounded: true,
      metadata: {},
      takesFilter,
      dollarsPerMillionRows: prices?.read,
      open: scan,
      lookup,
    },
    sink: { accepts: 'upsert', metadata: writableMetadata, dollarsPerMillionRows: prices?.written, open: write },
  };
}
