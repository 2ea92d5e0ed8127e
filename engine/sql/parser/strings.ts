import { FreshetError } from '../../support/errors.ts';
import type { Cursor } from './cursor.ts';

/** Strings on successive lines are one string. */
export function parseContinuedString(cursor: Cursor): string {
  let token = cursor.next();
  let text = token.value;
  while (cursor.peek().kind === 'string' && cursor.at.line !== token.at.line) {
    token = cursor.next();
    text += token.value;
  }
  return text;
}

export function parseUnicodeString(cursor: Cursor): string {
  const { at } = cursor;
  const start = cursor.mark();
  const source = parseContinuedString(cursor);
  if (cursor.tokensSince(start).some(({ isFilled }) => isFilled))
    throw new FreshetError('A variable cannot continue a Unicode string.', { at, hint: 'Join the two with ||.' });
  const mark = cursor.accept('UESCAPE') ? cursor.string() : '\\';
  if (!/^[^\s\da-f+'"]$/i.test(mark)) {
    throw new FreshetError(`'${mark}' cannot be the escape character.`, { at, hint: "Use one such as '#'." });
  }
  let text = '';
  for (let i = 0; i < source.length; i++) {
    if (source[i] !== mark) text += source[i];
    else if (source[i + 1] === mark) text += source[++i];
    else {
      const digits = /^([\da-f]{4}|\+(0[\da-f]|10)[\da-f]{4})/i.exec(source.slice(i + 1, i + 8))?.[0];
      const hint = `Write four hexadecimal digits after ${mark}, as in ${mark}00E9.`;
      if (!digits) throw new FreshetError('This Unicode escape is malformed.', { at, hint });
      text += String.fromCodePoint(Number.parseInt(digits, 16));
      i += digits.length;
    }
  }
  return text;
}
