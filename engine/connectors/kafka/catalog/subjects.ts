// A topic's three subjects. TOPIC-key and TOPIC-value hold its schemas. TOPIC-table holds what only SQL says of it,
// so that is kept apart from the schemas, which the topic's producers may replace.
import { ConfluentRegistry, type SubjectVersion } from '../../../formats/schema-registry/confluent.ts';
import { FreshetError } from '../../../support/errors.ts';
import type { CatalogTable } from '../../catalog.ts';
import type { Services } from '../../services.ts';
import { formatIo } from '../../shared/format-io.ts';
import type { Part, RegistryAccess, Role } from './options.ts';
import { mappingOf, versionFor } from './schemas.ts';

/** It is stored, so its names are part of the stored format. */
export interface Declaration
  extends Pick<CatalogTable, 'columns' | 'otherColumns' | 'watermark' | 'comment' | 'options'> {
  /** Absent, the table has a primary key if its topic is compacted. */
  readonly hasPrimaryKey?: boolean | undefined;
  /** The columns' names, for a key or a value that has no fields. */
  readonly bareNames: Partial<Record<Role, string>>;
}

const formatVersion = 1;

const hints = {
  401: "Check the catalog's 'schema-registry.basic-auth.user-info' or 'schema-registry.bearer-auth.token'.",
  403: "Give this user access to the topic's subjects.",
  409: "The subject's compatibility rule forbids these columns after its earlier ones. Change the columns, or the rule.",
  422: 'The registry does not take this schema. Try another format.',
  other: "Check the catalog's 'schema-registry.url'.",
};

export class Subjects {
  readonly #registry: ConfluentRegistry;
  readonly #topic: string;

  constructor(access: RegistryAccess, topic: string, services: Services) {
    this.#registry = new ConfluentRegistry(access, formatIo(services), hints);
    this.#topic = topic;
  }

  nameOf(role: Role | 'table'): string {
    return `${this.#topic}-${role}`;
  }

  /** Newest first. */
  versions(role: Role): Promise<SubjectVersion[]> {
    return this.#registry.versions(this.nameOf(role));
  }

  /** Makes these fields the subject's latest schema. */
  async register(role: Role, { format, fields }: Part): Promise<void> {
    if (format === 'raw') return;
    const [subject, mapping] = [this.nameOf(role), await mappingOf(format)];
    const latest = await this.#registry.versions(subject, 1);
    if (versionFor(mapping, subject, latest, fields)) return;
    const recordName = subject.replace(/\W/g, '_').replace(/^(?![a-z])/i, 'T');
    const text = mapping.schemaOf(fields, recordName, latest.length > 0 ? latest[0].version + 1 : undefined);
    await this.#registry.add(subject, mapping.kind, text);
  }

  async addVersion(role: Role, { kind, links }: SubjectVersion, text: string): Promise<void> {
    await this.#registry.add(this.nameOf(role), kind, text, links);
  }

  async declaration(): Promise<Declaration | undefined> {
    const subject = this.nameOf('table');
    const [latest] = await this.#registry.versions(subject, 1);
    if (!latest) return undefined;
    const stored = latest.kind === 'AVRO' ? JSON.parse(latest.text)['freshet.table'] : undefined;
    const { version, ...declaration } = stored === undefined ? { version: undefined } : JSON.parse(stored);
    if (version === formatVersion) return declaration;
    throw new FreshetError(`The subject ${subject} holds no table's definition that this release knows.`, {
      hint: 'Upgrade Freshet, or delete that subject.',
    });
  }

  /** It is a property of a record with no fields, which every compatibility rule allows. As text, no registry reorders it. */
  async declare(declaration: Declaration): Promise<void> {
    const subject = this.nameOf('table');
    const [latest] = await this.#registry.versions(subject, 1);
    const record = { type: 'record', name: 'Table', namespace: 'freshet', fields: [] };
    const properties = {
      'freshet.table': JSON.stringify({ version: formatVersion, ...declaration }),
      'freshet.version': (latest?.version ?? 0) + 1,
    };
    await this.#registry.add(subject, 'AVRO', JSON.stringify({ ...record, ...properties }));
  }

  async removeAll(): Promise<void> {
    for (const role of ['table', 'key', 'value'] as const) await this.#registry.remove(this.nameOf(role));
  }
}
