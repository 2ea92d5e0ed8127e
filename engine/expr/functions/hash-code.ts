import { type DataType, INT } from '../../types/data-type.ts';
import { isDatetime, isNumeric, isString, isTimestamp } from '../../types/kinds.ts';
import { millisOf, nanosOfMilli, type Timestamp } from '../../types/timestamp.ts';
import type { Integer } from '../../types/value.ts';
import { define } from '../define.ts';
import type { Implementation } from '../function-entry.ts';

const mix = (hash: number, next: number) => (Math.imul(hash, 31) + next) | 0;

function ofLong(value: Integer): number {
  const bits = BigInt.asUintN(64, BigInt(value));
  return Number(BigInt.asIntN(32, bits ^ (bits >> 32n)));
}

/** Flink takes the absolute value for text alone. That of the smallest INT is itself. */
function ofText(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = mix(hash, text.charCodeAt(i));
  return Math.abs(hash) | 0;
}

function ofDecimal(unscaled: Integer, scale: number): number {
  const ofWords = (rest: bigint): number => (rest === 0n ? 0 : mix(ofWords(rest >> 32n), Number(rest & 0xffffffffn)));
  const value = BigInt(unscaled);
  return mix(value < 0n ? -ofWords(-value) : ofWords(value), scale);
}

/** Java's `hashCode` of the class in which Flink holds the type. */
function hasherOf(type: DataType): Implementation {
  const bits = new DataView(new ArrayBuffer(8));
  if (isString(type)) return ofText;
  if (isTimestamp(type)) return (time: Timestamp) => mix(ofLong(millisOf(time)), nanosOfMilli(time));
  switch (type.kind) {
    case 'BOOLEAN':
      return (value: boolean) => (value ? 1231 : 1237);
    case 'BIGINT':
      return ofLong;
    case 'DECIMAL':
      return (value: Integer) => ofDecimal(value, type.scale);
    case 'FLOAT':
      return (value: number) => {
        bits.setFloat32(0, value);
        return Number.isNaN(value) ? 0x7fc00000 : bits.getInt32(0);
      };
    case 'DOUBLE':
      return (value: number) => {
        bits.setFloat64(0, value);
        return Number.isNaN(value) ? 0x7ff80000 : bits.getInt32(0) ^ bits.getInt32(4);
      };
    default:
      return (value: number) => value;
  }
}

export const hashCode = define({
  signature: 'HASH_CODE(value ANY)',
  help: "Java's hash code of text, a number, a boolean or a time. That of text has its sign taken off.",
  returns: INT,
  adapt(args, site) {
    const [{ type }] = args;
    if (isString(type) || isNumeric(type) || isDatetime(type) || ['BOOLEAN', 'NULL'].includes(type.kind)) return args;
    throw site.mismatch('Give it text, a number, a boolean or a time. MD5 and SHA256 take bytes.');
  },
  prepare: ({ args: [{ type }] }) => hasherOf(type),
});
