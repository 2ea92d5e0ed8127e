// Writes JSON strings as UTF-8. As in Flink, a character beyond U+FFFF is written as two escapes.
import type { ByteWriter } from '../../state/encoding/bytes.ts';
import { quoteJson } from '../../support/json.ts';
import { BACKSLASH, QUOTE } from './characters.ts';

const controlEscapes = Array.from({ length: 32 }, (_, code) => quoteJson(String.fromCharCode(code)).slice(1, -1));
/** What a character takes as `\uXXXX`. */
const characterBytesMax = 6;

function putEscape(bytes: Buffer, at: number, code: number): number {
  const text = controlEscapes[code] ?? `\\u${code.toString(16).toUpperCase()}`;
  for (let i = 0; i < text.length; i++) bytes[at + i] = text.charCodeAt(i);
  return at + text.length;
}

export function writeString(out: ByteWriter, text: string): void {
  const { length } = text;
  const bytes = out.room(characterBytesMax * length + 2);
  let at = out.length;
  bytes[at++] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code >= 32 && code < 0x80) {
      if (code === QUOTE || code === BACKSLASH) bytes[at++] = BACKSLASH;
      bytes[at++] = code;
    } else if (code < 32 || (code >= 0xd800 && code <= 0xdfff)) {
      at = putEscape(bytes, at, code);
    } else {
      if (code >= 0x800) bytes[at++] = 0xe0 | (code >> 12);
      bytes[at++] = code >= 0x800 ? 0x80 | ((code >> 6) & 63) : 0xc0 | (code >> 6);
      bytes[at++] = 0x80 | (code & 63);
    }
  }
  bytes[at] = QUOTE;
  out.length = at + 1;
}
