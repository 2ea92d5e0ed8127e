import { bytesToBase64, bytesToHex, bytesToText, ownBytes, parseBase64, textToBytes } from '../../support/bytes.ts';
import { type Charset, charsetNames, findCharset } from '../../support/charset.ts';
import { FreshetError } from '../../support/errors.ts';
import { BIGINT, BYTES, INT, STRING } from '../../types/data-type.ts';
import { wrapInt } from '../../types/integer.ts';
import { quoted } from '../../types/text.ts';
import type { Integer } from '../../types/value.ts';
import { define } from '../define.ts';
import type { FunctionEntry } from '../function-entry.ts';

type Content = string | Uint8Array;

function bytesOf(content: Content): Uint8Array {
  return typeof content === 'string' ? textToBytes(content) : content;
}

function unsigned(value: Integer, radix: number): string {
  return (value < 0 ? BigInt.asUintN(64, BigInt(value)) : value).toString(radix);
}

function charsetOf(name: string): Charset {
  const charset = findCharset(name);
  if (charset) return charset;
  throw new FreshetError(`The charset ${quoted(name)} is not supported.`, { hint: `Use ${charsetNames.join(', ')}.` });
}

function fromBase64(content: Content): string {
  const text = typeof content === 'string' ? content : bytesToText(content);
  const bytes = parseBase64(text);
  if (bytes) return bytesToText(bytes);
  throw new FreshetError(`${quoted(text)} is not base64.`, { hint: 'Filter such values out first.' });
}

function unhex(text: string): Uint8Array | null {
  if (!/^[\da-f]*$/i.test(text)) return null;
  // As in Flink, the first of an odd number of digits gives the byte 0.
  return ownBytes(Buffer.from(text.length % 2 === 1 ? `00${text.slice(1)}` : text, 'hex'));
}

function urlEncode(text: string): string {
  const encodeRun = (run: string) => bytesToHex(textToBytes(run)).toUpperCase().replace(/../g, '%$&');
  return text.replace(/[^\w.* -]+/g, encodeRun).replaceAll(' ', '+');
}

function urlDecode(text: string): string | null {
  if (/%(?![\da-f]{2})/i.test(text)) return null;
  const decodeRun = (run: string) => Buffer.from(run.replaceAll('%', ''), 'hex').toString();
  return text.replaceAll('+', ' ').replace(/(?:%..)+/g, decodeRun);
}

const urlPattern = /^(https?|ftp|file|jar|mailto):(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is;
const authorityPattern = /^(?:(.*)@)?(\[[^\]]*\]|[^:]*)(?::\d*)?$/s;

/** As in Java, only a few protocols are known, and nothing is decoded or normalised. */
function parseUrl(url: string, part: string, key?: string): string | null {
  const match = urlPattern.exec(url.trim());
  const server = match && authorityPattern.exec(match[2] ?? '');
  if (match === null || server === null) return null;
  const [, protocol, authority, path, query, fragment] = match;
  if (key !== undefined) {
    const pair = part === 'QUERY' ? query?.split('&').find((candidate) => candidate.startsWith(`${key}=`)) : undefined;
    return pair?.slice(key.length + 1) ?? null;
  }
  const parts = new Map([
    ['PROTOCOL', protocol.toLowerCase()],
    ['AUTHORITY', authority],
    ['USERINFO', server[1]],
    ['HOST', server[2]],
    ['PATH', path],
    ['QUERY', query],
    ['FILE', query === undefined ? path : `${path}?${query}`],
    ['REF', fragment],
  ]);
  return parts.get(part) ?? null;
}

/** As in MySQL, the last part of a short address is its last byte: 127.1 is 127.0.0.1. */
function addressToNumber(address: string): number | null {
  const parts = address.split('.').map(Number);
  if (!/^\d+(\.\d+){0,3}$/.test(address) || parts.some((part) => part > 255)) return null;
  return parts.reduce((sum, part, i) => sum + (i === parts.length - 1 ? part : part * 256 ** (3 - i)), 0);
}

function numberToAddress(value: Integer): string | null {
  if (value < 0 || value >= 2 ** 32) return null;
  return [24, 16, 8, 0].map((shift) => (Number(value) >>> shift) & 255).join('.');
}

export const encodingFunctions: readonly FunctionEntry[] = [
  define({
    signature: 'ASCII(text STRING)',
    help: 'The first byte of the text in UTF-8, as a signed number, or 0.',
    returns: INT,
    run: (text: string) => (Buffer.from(text.slice(0, 2))[0] << 24) >> 24,
  }),
  define({
    signature: 'CHR(code BIGINT)',
    help: 'The ISO-8859-1 character of the code modulo 256. Empty for a negative code.',
    returns: STRING,
    run: (code: Integer) => (code < 0 ? '' : String.fromCharCode(wrapInt(code) & 255)),
  }),
  define({
    signature: 'BIN(number BIGINT)',
    help: 'The binary digits. A negative number has 64.',
    returns: STRING,
    run: (value: Integer) => unsigned(value, 2),
  }),
  define({
    signature: 'HEX(number BIGINT) | HEX(text STRING)',
    help: 'The hexadecimal digits of a number, or of the bytes of text.',
    returns: STRING,
    run: (value: Integer | string) =>
      (typeof value === 'string' ? bytesToHex(bytesOf(value)) : unsigned(value, 16)).toUpperCase(),
  }),
  define({
    signature: 'UNHEX(digits STRING)',
    help: 'The bytes that hexadecimal digits stand for, or NULL.',
    returns: BYTES,
    nullable: true,
    run: unhex,
  }),
  define({
    signature: 'ENCODE(text STRING, charset STRING)',
    help: `The text as bytes in ${charsetNames.join(', ')}.`,
    returns: BYTES,
    run: (text: string, charset: string) => charsetOf(charset).encode(text),
  }),
  define({
    signature: 'DECODE(bytes BYTES, charset STRING)',
    help: 'The bytes as text, in the charsets of ENCODE.',
    returns: STRING,
    run: (bytes: Uint8Array, charset: string) => charsetOf(charset).decode(bytes),
  }),
  define({
    signature: 'TO_BASE64(text STRING) | TO_BASE64(bytes BYTES)',
    help: 'In base64.',
    returns: STRING,
    run: (content: Content) => bytesToBase64(bytesOf(content)),
  }),
  define({
    signature: 'FROM_BASE64(text STRING) | FROM_BASE64(bytes BYTES)',
    help: 'The text that base64 stands for.',
    returns: STRING,
    run: fromBase64,
  }),
  define({ signature: 'URL_ENCODE(text STRING)', help: 'Encoded as in a web form.', returns: STRING, run: urlEncode }),
  define({
    signature: 'URL_DECODE(text STRING)',
    help: 'Decoded as from a web form, or NULL.',
    returns: STRING,
    nullable: true,
    run: urlDecode,
  }),
  define({
    signature: 'PARSE_URL(url STRING, part STRING[, key STRING])',
    help: 'The PROTOCOL, AUTHORITY, USERINFO, HOST, PATH, QUERY, FILE or REF, or one key of the QUERY.',
    returns: STRING,
    nullable: true,
    run: parseUrl,
  }),
  define({
    signature: 'INET_ATON(address STRING)',
    help: 'An IPv4 address as a number, or NULL.',
    returns: BIGINT,
    nullable: true,
    run: addressToNumber,
  }),
  define({
    signature: 'INET_NTOA(number BIGINT)',
    help: 'A number as an IPv4 address, or NULL.',
    returns: STRING,
    nullable: true,
    run: numberToAddress,
  }),
];

function digest(algorithm: string, content: Content): string {
  // Loaded on first use, because it would slow every start.
  return process.getBuiltinModule('node:crypto').createHash(algorithm).update(content).digest('hex');
}

function hash(name: string, length: number): FunctionEntry {
  return define({
    signature: `${name}(text STRING) | ${name}(bytes BYTES)`,
    help: `The hash, as ${length} hexadecimal digits.`,
    returns: { kind: 'CHAR', length, nullable: true },
    run: (content: Content) => digest(name, content),
  });
}

export const hashFunctions: readonly FunctionEntry[] = [
  hash('MD5', 32),
  hash('SHA1', 40),
  hash('SHA224', 56),
  hash('SHA256', 64),
  hash('SHA384', 96),
  hash('SHA512', 128),
  define({
    signature: 'SHA2(text STRING, bits INT) | SHA2(bytes BYTES, bits INT)',
    help: 'The SHA-2 hash of 224, 256, 384 or 512 bits.',
    returns: { kind: 'VARCHAR', length: 128, nullable: true },
    run(content: Content, bits: number) {
      if ([224, 256, 384, 512].includes(bits)) return digest(`SHA${bits}`, content);
      throw new FreshetError(`SHA2 has no hash of ${bits} bits.`, { hint: 'Use 224, 256, 384 or 512.' });
    },
  }),
];
