import { fieldsOfSchema } from '../../../formats/avro/file-types.ts';
import { parseSchema } from '../../../formats/avro/registered.ts';
import { schemaOf } from '../../../formats/avro/schema.ts';
import { type AvroType, branchesOf, type Definition } from '../../../formats/avro/types.ts';
import { withNullability } from '../../../types/data-type.ts';
import type { SchemaMapping } from './mapping.ts';

const isNullable = (type: AvroType) =>
  type.kind === 'null' || type.parts.some(({ kind }) => kind === 'null' && type.kind === 'union');

/** TIMESTAMP and TIMESTAMP_LTZ get Avro's two kinds of timestamp, so that each is read back as itself. */
const legacyTimestamps = false;

export const avroMapping: SchemaMapping = {
  kind: 'AVRO',
  columnsOf({ text, references }, bareName) {
    const root = parseSchema(text, references);
    const fields = fieldsOfSchema(root);
    const records = branchesOf(root).filter(({ kind }) => kind === 'record');
    if (records.length === 0) return [{ name: bareName, type: withNullability(fields[0].type, isNullable(root)) }];
    if (records.length > 1) return fields;
    const [record] = records;
    return fields.map(({ name, type }, i) => ({
      name,
      type: withNullability(type, isNullable(record.fields[i].type)),
      comment: record.definition.fields?.[i].doc,
    }));
  },
  schemaOf: (fields, recordName, version) =>
    JSON.stringify({ ...schemaOf(fields, { legacyTimestamps, recordName }), 'freshet.version': version }),
  evolved(text, fields, kept, version) {
    const record: Definition = JSON.parse(text);
    if (record.type !== 'record') return undefined;
    const members = fields.map((field) => {
      const old = record.fields?.find(({ name }) => name === field.name);
      if (old && kept.has(field.name)) return old;
      const { default: _default, ...rest } = old ?? {};
      // A nested record's name must differ from those that the schema has.
      return { ...rest, ...schemaOf([field], { legacyTimestamps, recordName: `v${version}` }).fields?.[0] };
    });
    return JSON.stringify({ ...record, fields: members, 'freshet.version': version });
  },
};
