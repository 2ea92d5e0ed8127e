import type { LazyModule } from '../../../formats/format.ts';
import { formatNamesIn } from '../../../types/custom-outline.ts';
import type { CatalogDefinition } from '../../catalog.ts';
import { readClientSettings } from '../client-settings.ts';
import { connectorOptions, defaultDatabase } from './connector-options.ts';
import { readRegistryAccess } from './options.ts';

export const topicCatalog: CatalogDefinition = {
  type: 'kafka',
  keepsWholeDefinition: true,
  hasOneDatabase: true,
  configure(options) {
    const database = options.string('default-database') ?? defaultDatabase;
    const config = { database, client: readClientSettings(options), registry: readRegistryAccess(options) };
    return {
      defaultDatabase: database,
      open: async (services) => (await import('./catalog.ts')).openTopicCatalog(config, services),
    };
  },
  connectorOptions,
};

type Properties = Readonly<Record<string, string>>;

const isOfCatalog = (options: Properties) => 'catalog.schema-registry.url' in options;

export const catalogModules: readonly LazyModule[] = [
  { path: 'connectors/kafka/catalog/catalog.ts', isNeeded: () => false },
  { path: 'connectors/kafka/catalog/job.ts', isNeeded: isOfCatalog },
  ...['avro', 'json', 'protobuf'].map((kind) => ({
    path: `connectors/kafka/catalog/${kind}.ts`,
    isNeeded: (options: Properties) => isOfCatalog(options) && formatNamesIn(options).includes(`${kind}-confluent`),
  })),
];
