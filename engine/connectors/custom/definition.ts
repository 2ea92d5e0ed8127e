import type { Options } from '../../support/options.ts';
import type { ConnectorOutline } from '../../types/custom-outline.ts';
import type { TableRef } from '../../types/table.ts';
import { tableInfoOf } from '../../types/table.ts';
import type { Connector, SinkTraits, SourceTraits } from '../connector.ts';
import { cachingLookup } from '../shared/lookup-cache.ts';
import type { LookupRequest, SourceRequest } from '../source.ts';
import type { CustomTable } from './caller.ts';

function sourceTraits(config: CustomTable, options: Options): SourceTraits | undefined {
  const { table, outline } = config;
  if (!outline.source && !outline.looksUp) return undefined;
  const scan = async (request: SourceRequest) => (await import('./source.ts')).openCustomSource(config, request);
  const lookup = async (request: LookupRequest) => (await import('./source.ts')).openCustomLookup(config, request);
  return {
    ...(outline.source ?? { changelog: 'append', bounded: true }),
    metadata: {},
    open: outline.source && scan,
    lookup: outline.looksUp ? cachingLookup(options, table, lookup) : undefined,
  };
}

function sinkTraits(config: CustomTable): SinkTraits | undefined {
  const { sink } = config.outline;
  if (!sink) return undefined;
  return {
    accepts: sink.changelog,
    metadata: {},
    open: async (request) => (await import('./sink.ts')).openCustomSink(config, request),
  };
}

export function customConnector(outline: ConnectorOutline, options: Options, table: TableRef): Connector {
  const config = { table, outline, info: tableInfoOf(table, outline, options) };
  return { source: sourceTraits(config, options), sink: sinkTraits(config) };
}
