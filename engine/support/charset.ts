import { getBOMEncoding, labelToName, normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { createMultibyteEncoder } from '@exodus/bytes/multi-byte.js';
import { createSinglebyteEncoder } from '@exodus/bytes/single-byte.js';
import { bufferOf, ownBytes } from './bytes.ts';

// Node's own TextDecoder is not used, because some versions read Windows-1252 as ISO-8859-1.

export interface Charset {
  readonly name: string;
  /** The Encoding Standard's name for it. There, ISO-8859-1 and US-ASCII are Windows-1252. */
  readonly encoding: string;
  /** As in Java, a character that the charset cannot hold is written as `?`. */
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
}

export const charsetNames = ['UTF-8', 'US-ASCII', 'ISO-8859-1', 'windows-1252', 'UTF-16', 'UTF-16BE', 'UTF-16LE'];
export const charsetHelp = "a charset, such as 'UTF-8', 'windows-1252', 'ISO-8859-2', 'UTF-16LE' or 'Shift_JIS'";

/** The decoder of a text that starts with `head`. A byte order mark names the encoding, and is dropped. */
export function textDecoderFor(head: Uint8Array, encoding = 'utf-8', { fatal = false } = {}) {
  return new TextDecoder(getBOMEncoding(head) ?? encoding, { fatal });
}

type Encode = Charset['encode'];

const toUtf16be: Encode = (text) => ownBytes(Buffer.from(text, 'utf16le').swap16());
const unicodeEncoders: Readonly<Record<string, Encode>> = {
  'utf-8': (text) => ownBytes(Buffer.from(text)),
  'utf-16le': (text) => ownBytes(Buffer.from(text, 'utf16le')),
  'utf-16be': toUtf16be,
};

function withQuestionMarks(encode: Encode): Encode {
  const attempt = (text: string) => {
    try {
      return encode(text);
    } catch {
      return undefined;
    }
  };
  return (text) => attempt(text) ?? ownBytes(Buffer.concat(Array.from(text, (one) => attempt(one) ?? encode('?'))));
}

function standardCharset(encoding: string): Charset {
  const decoder = new TextDecoder(encoding, { ignoreBOM: true });
  const encoderOf = /^(gb|big5|euc|shift|iso-2022)/.test(encoding) ? createMultibyteEncoder : createSinglebyteEncoder;
  const encode = unicodeEncoders[encoding] ?? withQuestionMarks(encoderOf(encoding));
  return { name: labelToName(encoding) ?? encoding, encoding, encode, decode: (bytes) => decoder.decode(bytes) };
}

/** ISO-8859-1 and US-ASCII: each byte is the character of its number. */
function firstCharacters(name: string, others: RegExp): Charset {
  return {
    name,
    encoding: 'windows-1252',
    encode: (text) => ownBytes(Buffer.from(text.replace(others, '?'), 'latin1')),
    decode: (bytes) => bufferOf(bytes).toString('latin1').replace(others, '\ufffd'),
  };
}

/** The cases are the names that mean something else in Java than in the Encoding Standard, or nothing there. */
function makeCharset(name: string): Charset | undefined {
  switch (name.toUpperCase().replace(/[-_]/g, '')) {
    case 'ASCII':
    case 'USASCII':
      return firstCharacters('US-ASCII', /[\x80-\u{10ffff}]/gu);
    case 'LATIN1':
    case 'ISO88591':
      return firstCharacters('ISO-8859-1', /[\u0100-\u{10ffff}]/gu);
    case 'UTF16':
      return {
        name: 'UTF-16',
        encoding: 'utf-16be',
        encode: (text) => toUtf16be(text === '' ? '' : `\ufeff${text}`),
        decode: (bytes) => textDecoderFor(bytes.subarray(0, 2), 'utf-16be').decode(bytes),
      };
    default: {
      const dashed = name.replace(/[-_]/g, '').replace(/^(utf|windows)/i, '$1-');
      const encoding = normalizeEncoding(name) ?? normalizeEncoding(dashed);
      return encoding && encoding !== 'replacement' ? standardCharset(encoding) : undefined;
    }
  }
}

const charsets = new Map<string, Charset>();

export function findCharset(name: string): Charset | undefined {
  const charset = charsets.get(name) ?? makeCharset(name);
  if (charset) charsets.set(name, charset);
  return charset;
}
