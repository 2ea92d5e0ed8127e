import { jsonSchemaOf, rowSchemaOf } from '../../../formats/schema-registry/json.ts';
import { BIGINT, BOOLEAN, type DataType, DOUBLE, STRING, withNullability } from '../../../types/data-type.ts';
import { arrayType, mapType } from '../../../types/kinds.ts';
import type { Column, SchemaMapping } from './mapping.ts';

interface JsonSchema {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly description?: string;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly additionalProperties?: JsonSchema | boolean;
  readonly items?: JsonSchema;
  readonly oneOf?: readonly JsonSchema[];
  readonly anyOf?: readonly JsonSchema[];
  readonly allOf?: readonly JsonSchema[];
}

const scalars: Partial<Record<string, DataType>> = {
  boolean: BOOLEAN,
  integer: BIGINT,
  number: DOUBLE,
  'integer,number': DOUBLE,
};

/** The schemas that a value may have, each with one type or none. `outer` holds the references that led here. */
function branchesOf(schema: JsonSchema, root: JsonSchema, outer: readonly string[]): [JsonSchema, readonly string[]][] {
  const { $ref, type, allOf, oneOf = schema.anyOf } = schema;
  if ($ref !== undefined) {
    if (!/^#(\/|$)/.test($ref) || outer.includes($ref)) return [[{}, outer]];
    const keys = decodeURIComponent($ref).split('/').slice(1);
    const target = keys.reduce(
      (node, key) => Reflect.get(node, key.replaceAll('~1', '/').replaceAll('~0', '~')) ?? {},
      root,
    );
    return branchesOf(target, root, [...outer, $ref]);
  }
  if (Array.isArray(type)) return type.map((one) => [{ ...schema, type: one }, outer]);
  if (allOf) {
    const { allOf: _allOf, ...own } = schema;
    const parts = [own, ...allOf].map((part) => branchesOf(part, root, outer)[0]);
    const properties = Object.assign({}, ...parts.map(([part]) => part.properties));
    const merged = Object.assign({}, ...parts.map(([part]) => part), { properties });
    return [[merged, parts.flatMap(([, references]) => references)]];
  }
  return oneOf && !type && !schema.properties
    ? oneOf.flatMap((one) => branchesOf(one, root, outer))
    : [[schema, outer]];
}

function columnsOfObject({ properties = {}, required = [] }: JsonSchema, root: JsonSchema, outer: readonly string[]) {
  return Object.entries(properties).map(([name, property]): Column => {
    const mayBeNull = branchesOf(property, root, outer).some(([{ type }]) => type === undefined || type === 'null');
    const type = withNullability(typeOf(property, root, outer), mayBeNull || !required.includes(name));
    return { name, type, comment: property.description };
  });
}

/** STRING holds any value, so it stands for unlike types, an object inside itself, and one from another schema. */
function typeOf(schema: JsonSchema, root: JsonSchema, references: readonly string[]): DataType {
  const branches = branchesOf(schema, root, references).filter(([{ type }]) => type !== 'null');
  const scalar = scalars[[...new Set(branches.map(([{ type }]) => type))].sort().join()];
  if (scalar || branches.length !== 1) return scalar ?? STRING;
  const [[only, outer]] = branches;
  if (only.type === 'array') return arrayType(typeOf(only.items ?? {}, root, outer));
  const fields = columnsOfObject(only, root, outer).map(({ name, type }) => ({
    name,
    type: withNullability(type, true),
  }));
  if (fields.length > 0) return { kind: 'ROW', fields, nullable: true };
  const { additionalProperties: values } = only;
  return typeof values === 'object' ? mapType(STRING, typeOf(values, root, outer)) : STRING;
}

export const jsonMapping: SchemaMapping = {
  kind: 'JSON',
  columnsOf({ text }) {
    const root: JsonSchema = JSON.parse(text);
    const branches = branchesOf(root, root, ['#']).filter(([{ type }]) => type !== 'null');
    const columns = branches.length === 1 ? columnsOfObject(branches[0][0], root, branches[0][1]) : [];
    return columns.length > 0 ? columns : undefined;
  },
  schemaOf(fields, title, version) {
    const required = fields.filter(({ type }) => !type.nullable).map(({ name }) => name);
    return JSON.stringify({
      ...rowSchemaOf(fields),
      title,
      ...(required.length > 0 && { required }),
      'freshet.version': version,
    });
  },
  evolved(text, fields, kept, version) {
    const root: JsonSchema = JSON.parse(text);
    const { properties: old, required } = root;
    if (!old || root.allOf) return undefined;
    const properties = fields.map(({ name, type }) => [name, kept.has(name) ? old[name] : jsonSchemaOf(type)]);
    const isRequired = (name: string) =>
      kept.has(name) || fields.some((field) => field.name === name && !field.type.nullable);
    return JSON.stringify({
      ...root,
      properties: Object.fromEntries(properties),
      required: required?.filter(isRequired),
      'freshet.version': version,
    });
  },
};
