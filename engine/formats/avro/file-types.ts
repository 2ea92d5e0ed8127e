import { FreshetError, messageOf } from '../../support/errors.ts';
import { BIGINT, type DataType, DOUBLE, type Field, STRING, typeName } from '../../types/data-type.ts';
import { arrayType, mapType } from '../../types/kinds.ts';
import type { InputFile } from '../format.ts';
import { declarable } from '../typed/encodings.ts';
import { ContainerReader, InputFailure } from './container.ts';
import { storedTypeOf } from './scalars.ts';
import { type AvroType, branchesOf, resolveSchema } from './types.ts';

/** STRING stands for what SQL has no type for: a union of unlike types, and a record inside itself. */
function typeOf(type: AvroType, outer: readonly AvroType[]): DataType {
  const branches = branchesOf(type);
  if (branches.length !== 1) {
    const kinds = branches
      .map((branch) => storedTypeOf(branch)?.kind)
      .sort()
      .join();
    return kinds === 'BIGINT,INT'
      ? BIGINT
      : /^(DOUBLE,FLOAT|DOUBLE,(FLOAT,)?INT|FLOAT,INT)$/.test(kinds)
        ? DOUBLE
        : STRING;
  }
  const [only] = branches;
  if (only.kind === 'array') return arrayType(typeOf(only.parts[0], outer));
  if (only.kind === 'map') return mapType(STRING, typeOf(only.parts[0], outer));
  const stored = storedTypeOf(only);
  if (stored) return declarable(stored);
  if (outer.includes(only) || only.fields.length === 0) return STRING;
  const fields = only.fields.map((field) => ({ name: field.name, type: typeOf(field.type, [...outer, only]) }));
  return { kind: 'ROW', fields, nullable: true };
}

/** The columns of a schema's data, with the types that hold them. Those of several records are put together. */
export function fieldsOfSchema(root: AvroType): Field[] {
  const records = branchesOf(root).filter(({ kind }) => kind === 'record');
  if (records.length === 0) return [{ name: 'value', type: typeOf(root, []) }];
  const fields = records.flatMap((record) => record.fields);
  return [...new Set(fields.map(({ name }) => name))].map((name) => {
    const [first, ...others] = fields.filter((field) => field.name === name).map(({ type }) => typeOf(type, records));
    return { name, type: others.every((other) => typeName(other) === typeName(first)) ? first : STRING };
  });
}

export async function avroFields(file: InputFile): Promise<Field[]> {
  const container = new ContainerReader(file);
  try {
    return fieldsOfSchema(resolveSchema(JSON.parse((await container.header())?.schema ?? '"null"')));
  } catch (error) {
    if (error instanceof InputFailure) throw error.cause;
    throw new FreshetError(`The Avro file is damaged: ${messageOf(error)}.`, {
      at: { file: file.name },
      hint: 'Copy or write it again.',
    });
  } finally {
    await container.close();
  }
}
