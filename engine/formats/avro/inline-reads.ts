// Statements for a generated reader, which read the usual encodings with no call and leave any other to `AvroInput`.
// The reader keeps its place in `at`, and a value that is read goes to `datum`.
import { type AvroType, branchesOf } from './types.ts';

export const inlineDeclarations = `const { buffer, view } = input, { length } = buffer;
  let { at } = input, datum, byte = 0, end = 0;`;

/** For statements that use `input`. */
export const throughInput = (statements: string) => `{ input.at = at; ${statements} at = input.at; }`;

/** It sets `end`, and the condition says whether `datum` is the value up to there. */
function attempt(statements: string, condition: string, otherwise: string): string {
  return `{ ${statements} if (${condition}) at = end; else ${throughInput(`datum = ${otherwise};`)} }`;
}

/** Of up to seven bytes, which a number has room for. The lowest bit is the sign. */
const varint = `end = at; byte = buffer[end++];
  const sign = byte & 1;
  let size = (byte & 0x7f) >> 1;
  for (let scale = 64; byte >= 0x80 && scale < 2 ** 48; scale *= 128) size += ((byte = buffer[end++]) & 0x7f) * scale;
  datum = sign === 0 ? size : -size - 1;`;

/** A length that takes one byte. */
const shortLength = 'byte = buffer[at]; end = at + 1 + (byte >> 1);';
const isShort = '(byte & 0x81) === 0 && end <= length';

const fixed = (size: number, getter: string, otherwise: string) =>
  attempt(`end = at + ${size}; if (end <= length) datum = view.${getter}(at, true);`, 'end <= length', otherwise);

export const inlineReads: Partial<Record<string, string>> = {
  int: attempt(varint, 'byte < 0x80 && size < 2 ** 31', 'input.int()'),
  long: attempt(varint, 'byte < 0x80', 'input.long()'),
  float: fixed(4, 'getFloat32', 'input.float()'),
  double: fixed(8, 'getFloat64', 'input.double()'),
};

/** Passes a string or bytes. The datum is where they start. */
export const passBytes = attempt(`${shortLength} datum = at + 1;`, isShort, 'input.take(input.long())');

/** The digits of a decimal in bytes. */
export const readDigits = attempt(
  `${shortLength} const fits = ${isShort} && byte >= 2 && byte <= 8 && at + 5 <= length;
  if (fits) datum = view.getInt32(at + 1) >> (32 - 4 * byte);`,
  'fits',
  'input.unscaled()',
);

/** For a type that is no union, or has one branch beside null. */
export function ifPresent(stored: AvroType, present: string, absent = ''): string {
  if (stored.kind !== 'union') return present;
  const index = stored.parts.indexOf(branchesOf(stored)[0]);
  const readIndex = attempt(
    'byte = buffer[at]; end = at + 1; datum = byte >> 1;',
    `(byte & 0x81) === 0 && datum < ${stored.parts.length} && end <= length`,
    `input.index(${stored.parts.length})`,
  );
  return `${readIndex} if (datum === ${index}) { ${present} } else { ${absent} }`;
}
