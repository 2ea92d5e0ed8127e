import { bufferOf, ownBytes } from './bytes.ts';

/** Java's charsets. A character that one cannot hold is written as `?`. */
export interface Charset {
  encode(text: string): Uint8Array;
  decode(bytes: Uint8Array): string;
}

/** Where Windows-1252 differs from ISO-8859-1: the bytes 0x80 to 0x9F. */
const windowsExtras = '€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ';

function singleByte(characterOf: (byte: number) => string): Charset {
  const characters = Array.from({ length: 256 }, (_, byte) => characterOf(byte));
  const bytes = new Map(characters.map((character, byte) => [character, byte]));
  bytes.delete('\ufffd');
  return {
    encode: (text) => Uint8Array.from(Array.from(text), (character) => bytes.get(character) ?? 63),
    decode: (input) => Array.from(input, (byte) => characters[byte]).join(''),
  };
}

const latin1 = String.fromCharCode;
const utf16le: Charset = {
  encode: (text) => ownBytes(Buffer.from(text, 'utf16le')),
  decode: (bytes) => new TextDecoder('utf-16le', { ignoreBOM: true }).decode(bytes),
};
const utf16be: Charset = {
  encode: (text) => ownBytes(Buffer.from(text, 'utf16le').swap16()),
  decode: (bytes) => new TextDecoder('utf-16be', { ignoreBOM: true }).decode(bytes),
};
const utf16: Charset = {
  encode: (text) => utf16be.encode(text === '' ? '' : `\ufeff${text}`),
  decode: (bytes) => (bytes[0] === 0xff && bytes[1] === 0xfe ? utf16le : utf16be).decode(bytes).replace(/^\ufeff/, ''),
};

function makeCharset(name: string): Charset | undefined {
  switch (name) {
    case 'UTF8':
      return { encode: (text) => ownBytes(Buffer.from(text)), decode: (bytes) => bufferOf(bytes).toString() };
    case 'ASCII':
    case 'USASCII':
      return singleByte((byte) => (byte < 128 ? latin1(byte) : '\ufffd'));
    case 'LATIN1':
    case 'ISO88591':
      return singleByte(latin1);
    case 'CP1252':
    case 'WINDOWS1252':
      return singleByte((byte) => windowsExtras[byte - 0x80] ?? latin1(byte));
    case 'UTF16':
      return utf16;
    case 'UTF16BE':
      return utf16be;
    case 'UTF16LE':
      return utf16le;
    default:
      return undefined;
  }
}

export const charsetNames = ['UTF-8', 'US-ASCII', 'ISO-8859-1', 'windows-1252', 'UTF-16', 'UTF-16BE', 'UTF-16LE'];

const charsets = new Map<string, Charset>();

export function findCharset(name: string): Charset | undefined {
  const key = name.toUpperCase().replace(/[-_]/g, '');
  const charset = charsets.get(key) ?? makeCharset(key);
  if (charset) charsets.set(key, charset);
  return charset;
}
