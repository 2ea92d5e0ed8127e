import { FreshetError } from '../../support/errors.ts';
import { quoted } from '../../types/text.ts';

/** Flink uses both of Java's pattern languages: DateTimeFormatter's, and the older, lenient one of SimpleDateFormat. */
export type Dialect = 'modern' | 'legacy';

export interface FieldToken {
  readonly letter: string;
  readonly count: number;
  /** The width to which spaces pad it. */
  readonly width: number;
}

/** Literal text, a field, or an optional section. */
export type PatternToken = string | FieldToken | readonly PatternToken[];

export const monthNames = 'January February March April May June July August September October November December'.split(
  ' ',
);
export const dayNames = 'Monday Tuesday Wednesday Thursday Friday Saturday Sunday'.split(' ');

const letters = { modern: 'GuyDMLdQqYwWEecFahKkHmsSAnNVzOXxZ', legacy: 'GyYMLwWDdFEuaHkKhmsSzZX' };

export function isField(token: PatternToken | undefined): token is FieldToken {
  return typeof token === 'object' && 'letter' in token;
}

export function tokenize(pattern: string, dialect: Dialect): PatternToken[] {
  const fault = (reason: string) =>
    new FreshetError(`${quoted(pattern)} is not a valid date pattern: ${reason}.`, {
      hint: "Patterns look like 'yyyy-MM-dd HH:mm:ss.SSS'. Letters that stand for themselves go in quotes: ''T''.",
    });
  const sections: PatternToken[][] = [[]];
  let width = 0;
  for (const [piece, quotation, letter] of pattern.matchAll(/'((?:[^']|'')*)'|([a-zA-Z])\2*|./gs)) {
    const tokens = sections[sections.length - 1];
    const isModern = dialect === 'modern';
    if (quotation !== undefined) tokens.push(quotation.replaceAll("''", "'") || "'");
    else if (piece === "'") throw fault('a quote is never closed');
    else if (letter === 'p' && isModern) width = piece.length;
    else if (letter !== undefined) {
      if (!letters[dialect].includes(letter)) throw fault(`the letter ${letter} has no meaning`);
      if (isModern && 'dhHkKms'.includes(letter) && piece.length > 2) throw fault(`${piece} has too many letters`);
      tokens.push({ letter, count: piece.length, width });
      width = 0;
    } else if (isModern && piece === '[') {
      sections.push([]);
      tokens.push(sections[sections.length - 1]);
    } else if (isModern && piece === ']' && sections.length > 1) sections.pop();
    else if (isModern && ']{}#'.includes(piece)) throw fault(`${piece} must be in quotes`);
    else tokens.push(piece);
  }
  return sections[0];
}
