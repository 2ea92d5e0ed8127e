import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { codeOf, fileFailure } from '../connectors/filesystem/local-files.ts';
import { encodingOf } from '../formats/text/utf8-input.ts';
import { findCharset } from '../types/charset.ts';
import { FreshetError } from '../types/errors.ts';

const scriptBytesMax = 4 * 2 ** 20;

function readBytes(path: string): Buffer | undefined {
  try {
    if (path !== '-' && statSync(path).size > scriptBytesMax) return undefined;
    const bytes = readFileSync(path === '-' ? 0 : path);
    return bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes, { maxOutputLength: scriptBytesMax }) : bytes;
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw fileFailure(`read the script ${path}`, error);
  }
}

/** The text of a SQL script, however an editor saved it. The path `-` is standard input. */
export function readScript(path: string, notice?: (text: string) => void): string {
  const bytes = readBytes(path);
  if (!bytes || bytes.length > scriptBytesMax) {
    throw new FreshetError('The script is larger than the limit of 4 MB.', {
      at: { file: path },
      hint: 'Move long VALUES lists to a file, and read that as a table.',
    });
  }
  const encoding = encodingOf(bytes) ?? (isUtf8(bytes) ? 'utf-8' : undefined);
  if (!encoding) notice?.(`${path} is not UTF-8, and is read as Windows-1252.`);
  const text = encoding ? new TextDecoder(encoding).decode(bytes) : (findCharset('windows-1252')?.decode(bytes) ?? '');
  return text.replace(/\r\n?/g, '\n');
}
