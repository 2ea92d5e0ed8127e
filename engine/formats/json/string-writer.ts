// Writes JSON strings as UTF-8. As in Flink, a character beyond U+FFFF is written as two escapes.
import type { ByteWriter } from '../../state/encoding/bytes.ts';
import { quoteJson } from '../../support/json.ts';
import { BACKSLASH, QUOTE } from './characters.ts';

const controlEscapes = Array.from({ length: 32 }, (_, code) => quoteJson(String.fromCharCode(code)).slice(1, -1));
/** What a character takes as `\uXXXX`. */
const characterBytesMax = 6;
const highBits = 0x80808080 | 0;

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

/**
 * Sets the high bit of the first of four bytes that is a quote, a control character, a backslash or not ASCII, and
 * perhaps of later ones. With its second bit flipped, a quote is the lowest byte above the control characters.
 */
function stopsIn(word: number): number {
  return (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101) | word) & highBits;
}

/** Copies four bytes at a time, up to each that needs a look. */
export function writeUtf8(out: ByteWriter, source: DataView, start: number, end: number): void {
  const room = characterBytesMax * (end - start) + 6;
  const view = out.roomView(room);
  let to = out.length;
  view.setUint8(to++, QUOTE);
  let at = start;
  while (at < end) {
    const word = source.getInt32(at, true);
    const stops = stopsIn(word);
    view.setInt32(to, word, true);
    const plain = stops === 0 ? 4 : 3 - (Math.clz32(stops & -stops) >> 3);
    at = (at + plain) | 0;
    to = (to + plain) | 0;
    if (stops === 0 || at >= end) continue;
    const byte = source.getUint8(at++);
    if (byte < 32) {
      to = putEscape(out.room(room), to, byte);
    } else if (byte < 0xf0) {
      if (byte < 0x80) view.setUint8(to++, BACKSLASH);
      view.setUint8(to++, byte);
    } else {
      const bits = source.getInt32(at - 1);
      const code = ((byte & 7) << 18) | ((bits >> 4) & 0x3f000) | ((bits >> 2) & 0xfc0) | (bits & 63);
      to = putEscape(out.room(room), putEscape(out.room(room), to, 0xd7c0 + (code >> 10)), 0xdc00 + (code & 0x3ff));
      at += 3;
    }
  }
  to -= at - end;
  view.setUint8(to, QUOTE);
  out.length = to + 1;
}
