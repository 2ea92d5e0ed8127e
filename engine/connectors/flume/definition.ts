import { STRING } from '../../types/data-type.ts';
import { mapType } from '../../types/kinds.ts';
import type { ConnectorDefinition } from '../connector.ts';
import { readFlumeTable } from './options.ts';

const metadata = { headers: mapType(STRING, STRING) };

const notDeployable = {
  reason: "a 'flume' source listens on a port, and a function cannot",
  hint: "Run the job with `freshet run`, or give the agent a Kafka sink and read its topic with 'kafka'.",
};

export const flume: ConnectorDefinition = {
  name: 'flume',
  modules: [{ path: 'connectors/flume/sink.ts' }, { path: 'connectors/flume/source.ts', isNeeded: () => false }],
  configure(options, table) {
    const config = readFlumeTable(options, table);
    const { format } = config;
    return {
      localFiles: format.file === undefined ? [] : [format.file],
      source: {
        changelog: format.changelog,
        bounded: false,
        notDeployable,
        metadata: { ...format.metadata, ...metadata },
        startHint: `It waits for a Flume agent's Avro sink to send to port ${config.port} of ${config.host}.`,
        open: async (request) => (await import('./source.ts')).openFlumeSource(config, request),
      },
      sink: {
        accepts: format.changelog,
        metadata,
        open: async (request) => (await import('./sink.ts')).openFlumeSink(config, request),
      },
    };
  },
};
