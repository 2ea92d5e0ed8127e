// A schema with its names resolved. Records may hold themselves, so the types form a graph.

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  /** The property that holds it in the library's record. */
  readonly key: string;
  readonly type: AvroType;
}

export interface AvroType {
  /** A primitive's name, or record, enum, fixed, array, map or union. */
  readonly kind: string;
  readonly definition: Definition;
  readonly fullName?: string;
  /** What the library calls it, which is also the property that holds it in a union's value. */
  readonly key: string;
  /** A union's branches, or the one type of an array's items or a map's values. */
  readonly parts: readonly AvroType[];
  readonly fields: readonly AvroField[];
}

const primitives = /^(null|boolean|int|long|float|double|bytes|string)$/;

/** The library takes fewer names than other writers give. */
function isPlainName(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !/^__(proto__|\d+)$/.test(name);
}

export function keyOfName(name: string, index: number): string {
  return isPlainName(name) ? name : `__${index}`;
}

/** `references` define names that the schema uses, each after those that it uses itself. */
export function resolveSchema(root: Schema, references: readonly Schema[] = []): AvroType {
  const named = new Map<string, AvroType>();
  let definitionCount = 0;
  const unnamed = (definition: Definition, parts: AvroType[] = []): AvroType => ({
    kind: definition.type,
    definition,
    key: definition.type,
    parts,
    fields: [],
  });
  const qualified = (name: string, namespace: string) =>
    name.includes('.') || namespace === '' ? name.replace(/^\./, '') : `${namespace}.${name}`;

  function define(definition: Definition, outerNamespace: string): AvroType {
    const fullName = qualified(definition.name ?? `__${named.size}`, definition.namespace ?? outerNamespace);
    const parts = fullName.split('.');
    const isPlain = parts.every(isPlainName) && parts.length > 1 && !primitives.test(parts[parts.length - 1]);
    const key = isPlain && !named.has(fullName) ? fullName : `__.__${definitionCount}`;
    const fields: AvroField[] = [];
    const type = { ...unnamed(definition), kind: definition.type.replace('error', 'record'), fullName, key, fields };
    named.set(fullName, type);
    definitionCount++;
    for (const [i, { name, aliases = [], type: schema }] of (definition.fields ?? []).entries())
      fields.push({ name, aliases, key: keyOfName(name, i), type: resolve(schema, parts.slice(0, -1).join('.')) });
    return type;
  }

  function resolve(schema: Schema, namespace: string): AvroType {
    if (Array.isArray(schema)) {
      const branches = schema.map((branch) => resolve(branch, namespace));
      return unnamed({ type: 'union' }, branches);
    }
    const definition = typeof schema === 'string' ? { type: schema } : (schema as Definition);
    const { type, items, values } = definition;
    if (typeof type !== 'string') return resolve(type, namespace);
    if (primitives.test(type)) return unnamed(definition);
    const part = type === 'array' ? items : type === 'map' ? values : undefined;
    if (part) return unnamed(definition, [resolve(part, namespace)]);
    if (/^(record|error|enum|fixed)$/.test(type) && typeof schema !== 'string') return define(definition, namespace);
    const found = named.get(qualified(type, namespace)) ?? named.get(type);
    if (!found) throw new Error(`its schema does not define the type ${type}`);
    return found;
  }

  for (const reference of references) resolve(reference, '');
  return resolve(root, '');
}

/** The schema of the same encoding, without the names and defaults that the library would refuse. */
export function plainSchema(type: AvroType, written = new Set<AvroType>()): Schema {
  const { kind, key: name, parts, fields, definition } = type;
  if (written.has(type)) return name;
  if (type.fullName !== undefined) written.add(type);
  const [part, ...rest] = parts.map((one) => plainSchema(one, written));
  switch (kind) {
    case 'union':
      return [part ?? 'null', ...rest];
    case 'array':
      return { type: kind, items: part };
    case 'map':
      return { type: kind, values: part };
    case 'record':
      return {
        type: kind,
        name,
        fields: fields.map((one) => ({ name: one.key, type: plainSchema(one.type, written) })),
      };
    case 'enum':
      return { type: kind, name, symbols: definition.symbols?.map(keyOfName) };
    case 'fixed':
      return { type: kind, name, size: definition.size };
    default:
      return kind;
  }
}

/** The types that a value may have, NULL aside. */
export function branchesOf(type: AvroType): readonly AvroType[] {
  return (type.kind === 'union' ? type.parts : [type]).filter(({ kind }) => kind !== 'null');
}

export type AvroRecord = Readonly<Record<string, unknown>>;

/** A value without its union's wrapper, and the type that it has. */
export function unwrapped(type: AvroType, datum: unknown): readonly [AvroType, unknown] {
  const branch =
    type.kind === 'union' && datum !== null && type.parts.find(({ key }) => Object.hasOwn(datum as object, key));
  return branch ? [branch, (datum as AvroRecord)[branch.key]] : [type, datum];
}

/** An Avro schema, as its JSON has it: a name, a union or a definition. */
export type Schema = string | readonly Schema[] | Definition;

export interface Definition {
  readonly type: string;
  readonly name?: string;
  readonly namespace?: string;
  readonly logicalType?: string;
  readonly precision?: number;
  readonly scale?: number;
  readonly size?: number;
  readonly symbols?: readonly string[];
  readonly items?: Schema;
  readonly values?: Schema;
  readonly fields?: readonly {
    readonly name: string;
    readonly aliases?: readonly string[];
    readonly type: Schema;
    readonly default?: null;
    readonly doc?: string;
  }[];
  readonly 'connect.name'?: string;
  readonly 'connect.parameters'?: { readonly scale?: string };
}
