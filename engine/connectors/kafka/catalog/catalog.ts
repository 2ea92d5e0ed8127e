// What `CREATE CATALOG … 'type' = 'kafka'` gives a session: a table for each topic.
import { FreshetError } from '../../../support/errors.ts';
import { Options } from '../../../support/options.ts';
import type { CatalogTable, ExternalCatalog, TablePath } from '../../catalog.ts';
import type { Services } from '../../services.ts';
import type { ClientSettings } from '../client-settings.ts';
import { readKafkaTable } from '../options.ts';
import { TopicAdmin } from './admin.ts';
import { alterTable, checkChange, reinterpretation } from './alter-table.ts';
import { connectorOptions } from './connector-options.ts';
import { createTable } from './create-table.ts';
import { inferTable, type TopicFacts } from './infer-table.ts';
import type { RegistryAccess } from './options.ts';
import { Subjects } from './subjects.ts';

interface CatalogConfig {
  readonly database: string;
  readonly client: ClientSettings;
  readonly registry: RegistryAccess;
}

/** A connector checks a table only when it is used, and by then the topic would be there. */
function checkAsConnector({ database, client, registry }: CatalogConfig, path: TablePath, table: CatalogTable): void {
  const catalog = {
    'default-database': database,
    'properties.bootstrap.servers': client.servers,
    'schema-registry.url': registry.url,
  };
  const { columns: fields, primaryKey } = table;
  const ref = {
    name: path.name,
    fields,
    primaryKey,
    partitionKeys: [],
    options: connectorOptions(catalog, path, table, false),
  };
  const options = new Options(ref);
  readKafkaTable(options, ref, options.string('connector') === 'upsert-kafka');
  options.refuseUnread();
}

export function openTopicCatalog(config: CatalogConfig, services: Services): ExternalCatalog {
  const admin = new TopicAdmin(config.client, services);
  const subjectsOf = (topic: string) => new Subjects(config.registry, topic, services);

  async function factsOf({ database, name }: TablePath): Promise<TopicFacts | undefined> {
    if (database !== config.database || !(await admin.list()).includes(name)) return undefined;
    const subjects = subjectsOf(name);
    const versions = { key: await subjects.versions('key'), value: await subjects.versions('value') };
    return { name, versions, declaration: await subjects.declaration(), ...(await admin.describe(name)) };
  }

  return {
    listDatabases: async () => [config.database],
    // The registry and other tools start their own topics' names with an underscore.
    listTables: async (database) =>
      database === config.database ? (await admin.list()).filter((topic) => !topic.startsWith('_')) : undefined,
    async getTable(path) {
      const facts = await factsOf(path);
      return facts && inferTable(facts);
    },
    createTable(path, table) {
      checkAsConnector(config, path, table);
      return createTable(admin, subjectsOf(path.name), path.name, table);
    },
    async alterTable(path, alteration) {
      const facts = await factsOf(path);
      const namesOf = ({ columns }: CatalogTable) => JSON.stringify(columns.map(({ name }) => name));
      if (!facts || namesOf(await inferTable(facts)) !== namesOf(alteration.before))
        throw new FreshetError(`The table ${path.name} has been changed meanwhile.`, {
          hint: 'Look at it with DESCRIBE, and run the statement again if it is still needed.',
        });
      const subjects = subjectsOf(path.name);
      const declaration = reinterpretation(facts, alteration);
      if (!declaration) checkChange(alteration);
      checkAsConnector(config, path, declaration ? await inferTable({ ...facts, declaration }) : alteration.after);
      return declaration ? subjects.declare(declaration) : alterTable(admin, subjects, facts, alteration);
    },
    async dropTable({ name }) {
      await admin.delete(name);
      await subjectsOf(name).removeAll();
    },
    close: () => admin.close(),
  };
}
