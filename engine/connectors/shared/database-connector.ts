import type { Options } from '../../support/options.ts';
import type { TableRef } from '../../types/table.ts';
import type { Connector, SinkTraits, SourceTraits } from '../connector.ts';
import { cachingLookup } from './lookup-cache.ts';

interface DatabaseAccess extends Pick<SourceTraits, 'takesFilter'>, Pick<SinkTraits, 'dollarsPerMillionRows'> {
  readonly scan?: SourceTraits['open'];
  readonly lookup: NonNullable<SourceTraits['lookup']>;
  readonly write: SinkTraits['open'];
}

/** A table in a database: a scan of it ends, its lookups may be cached, and it takes upserts. */
export function databaseConnector(options: Options, table: TableRef, access: DatabaseAccess): Connector {
  const { scan, takesFilter, write, dollarsPerMillionRows } = access;
  const lookup = cachingLookup(options, table, access.lookup);
  return {
    source: { changelog: 'append', bounded: true, metadata: {}, takesFilter, open: scan, lookup },
    sink: { accepts: 'upsert', metadata: {}, dollarsPerMillionRows, open: write },
  };
}
