// What a job does as it opens a table of the catalog. It makes one that it declares, and never changes one that is there.
import { FreshetError } from '../../../support/errors.ts';
import { Options } from '../../../support/options.ts';
import { bareTypeName } from '../../../types/text.ts';
import type { Services } from '../../services.ts';
import { type KafkaTable, readKafkaTable } from '../options.ts';
import { TopicAdmin } from './admin.ts';
import { createTable, registerTable } from './create-table.ts';
import { type Role, topicFormats } from './options.ts';
import { mappingOf, type RegistryFormat, schemaKinds, versionFor } from './schemas.ts';
import { Subjects } from './subjects.ts';

/** Undefined if a hint has pointed the table at several topics. */
async function subjectsOnceMade({ catalog, topics, client }: KafkaTable, services: Services) {
  if (!catalog || topics.length !== 1) return undefined;
  const subjects = new Subjects(catalog.registry, topics[0], services);
  if (!catalog.declared) return subjects;
  const admin = new TopicAdmin(client, services);
  try {
    if (!(await admin.list()).includes(topics[0])) await createTable(admin, subjects, topics[0], catalog.declared);
    return subjects;
  } finally {
    await admin.close();
  }
}

function registryFormatOf({ table }: KafkaTable, role: Role): RegistryFormat | undefined {
  return (Object.keys(schemaKinds) as RegistryFormat[]).find(
    (one) => topicFormats[one] === table.options[`${role}.format`],
  );
}

function mismatch({ table }: KafkaTable, why: string): FreshetError {
  return new FreshetError(`The table ${table.name} is not as the job has it: ${why}.`, {
    at: table.at,
    hint: 'Declare it as SHOW CREATE TABLE prints it, or change it first with ALTER TABLE in `freshet sql`.',
  });
}

export async function prepareSource(config: KafkaTable, services: Services): Promise<void> {
  const subjects = await subjectsOnceMade(config, services);
  if (!subjects || !registryFormatOf(config, 'key') || (await subjects.versions('key')).length > 0) return;
  // Its key's columns would be NULL, though the values may hold them.
  if ((await subjects.versions('value')).length > 0)
    throw mismatch(config, `there is no subject ${subjects.nameOf('key')}`);
}

/** The same table, set to write with the newest of its subjects' schemas that have its columns. */
export async function prepareSink(config: KafkaTable, services: Services): Promise<KafkaTable> {
  const { table, catalog } = config;
  const subjects = await subjectsOnceMade(config, services);
  if (!subjects) return config;
  if (catalog?.declared && (await subjects.versions('value')).length === 0 && !(await subjects.declaration()))
    await registerTable(subjects, catalog.declared);
  const options = { ...table.options };
  for (const role of ['key', 'value'] as const) {
    const format = registryFormatOf(config, role);
    if (!format) continue;
    const prefix = role === 'key' ? (options['key.fields-prefix'] ?? '') : '';
    const fields = (config[role]?.columns ?? []).map((i) => ({
      ...table.fields[i],
      name: table.fields[i].name.slice(prefix.length),
    }));
    const subject = subjects.nameOf(role);
    const version = versionFor(await mappingOf(format), subject, await subjects.versions(role), fields);
    const spelt = fields.map(({ name, type }) => `${name} ${bareTypeName(type)}`).join(', ');
    if (!version) throw mismatch(config, `the subject ${subject} has no ${schemaKinds[format]} schema of (${spelt})`);
    options[`${role}.${topicFormats[format]}.schema-id`] ??= String(version.id);
  }
  const pinned = { ...table, options };
  return readKafkaTable(new Options(pinned), pinned, config.upsert);
}
