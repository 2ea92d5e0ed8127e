import { type DataType, DOUBLE, decimalType, withNullability } from '../types/data-type.ts';
import { precisionMax } from '../types/decimal.ts';
import {
  isApproximate,
  isBinary,
  isInteger,
  isNumeric,
  isString,
  isTimestamp,
  lengthOf,
  precisionOf,
  scaleOf,
  withoutTimeAttribute,
} from '../types/kinds.ts';

/** The narrowest type that holds the values of all the types, if there is one. */
export function commonType(types: readonly DataType[]): DataType | undefined {
  let common: DataType | undefined = types[0] && withoutTimeAttribute(types[0]);
  for (const type of types.slice(1)) common &&= widen(common, withoutTimeAttribute(type));
  return common;
}

function widen(a: DataType, b: DataType): DataType | undefined {
  if (a.kind === 'NULL') return withNullability(b, true);
  if (b.kind === 'NULL') return withNullability(a, true);
  const shape = widenShape(a, b);
  return shape && withNullability(shape, a.nullable || b.nullable);
}

function widenShape(a: DataType, b: DataType): DataType | undefined {
  if (isNumeric(a) && isNumeric(b)) return widenNumber(a, b);
  if ((isString(a) && isString(b)) || (isBinary(a) && isBinary(b))) {
    if (a.kind === b.kind && lengthOf(a) === lengthOf(b)) return a;
    return { kind: isString(a) ? 'VARCHAR' : 'VARBINARY', length: Math.max(lengthOf(a), lengthOf(b)), nullable: true };
  }
  if (isTimestamp(a) && isTimestamp(b)) return precisionOf(a) >= precisionOf(b) ? a : b;
  if (a.kind === 'DATE' && isTimestamp(b)) return b;
  if (b.kind === 'DATE' && isTimestamp(a)) return a;
  return a.kind === b.kind ? widenParts(a, b) : undefined;
}

function widenNumber(a: DataType, b: DataType): DataType {
  if (isInteger(a) && isInteger(b)) return precisionOf(a) >= precisionOf(b) ? a : b;
  if (isApproximate(a) || isApproximate(b)) {
    if ([a, b].some((type) => type.kind === 'DOUBLE' || type.kind === 'DECIMAL')) return DOUBLE;
    return isApproximate(a) ? a : b;
  }
  const whole = Math.max(precisionOf(a) - scaleOf(a), precisionOf(b) - scaleOf(b));
  const scale = Math.min(Math.max(scaleOf(a), scaleOf(b)), precisionMax - whole);
  return decimalType(whole + scale, scale);
}

/** The two are of one kind. */
function widenParts(a: DataType, b: DataType): DataType | undefined {
  if ('element' in a && 'element' in b) {
    const element = widen(a.element, b.element);
    return element && { ...a, element };
  }
  if (a.kind === 'MAP' && b.kind === 'MAP') {
    const [key, value] = [widen(a.key, b.key), widen(a.value, b.value)];
    return key && value && { ...a, key, value };
  }
  if (a.kind === 'ROW' && b.kind === 'ROW') {
    if (a.fields.length !== b.fields.length) return undefined;
    const types = a.fields.map((field, i) => widen(field.type, b.fields[i].type));
    if (!types.every((type) => type !== undefined)) return undefined;
    return { ...a, fields: a.fields.map(({ name }, i) => ({ name, type: types[i] })) };
  }
  return precisionOf(a) >= precisionOf(b) ? a : b;
}
