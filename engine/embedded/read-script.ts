import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { type Charset, charsetHelp, findCharset, textDecoderFor } from '../support/charset.ts';
import { FreshetError } from '../support/errors.ts';
import { codeOf, fileFailure } from '../support/files.ts';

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

/** The charset of scripts, and of files that FROM names. `--charset` sets the variable, so child processes have it too. */
export function givenCharset(): Charset | undefined {
  const name = process.env.FRESHET_CHARSET;
  const charset = name ? findCharset(name) : undefined;
  if (name && !charset) throw new FreshetError(`There is no charset '${name}'.`, { hint: `Name ${charsetHelp}.` });
  return charset;
}

function decodeScript(bytes: Buffer, path: string): string {
  const decoder = textDecoderFor(bytes, givenCharset()?.encoding, { fatal: true });
  const fault = (line: number) =>
    new FreshetError(`The script is not ${decoder.encoding.toUpperCase()} text.`, {
      at: { file: path, line },
      hint: 'Save it as UTF-8, or name its charset, as in --charset windows-1252 or FRESHET_CHARSET=UTF-16LE.',
    });
  let text: string;
  try {
    text = decoder.decode(bytes);
  } catch {
    const [before] = textDecoderFor(bytes, decoder.encoding).decode(bytes).split('\ufffd', 1);
    throw fault(before.split(/\r\n?|\n/).length);
  }
  if (text.slice(0, 2).includes('\0')) throw fault(1);
  return text;
}

/** The text of a SQL script. The path `-` is standard input. */
export function readScript(path: string): string {
  const bytes = readBytes(path);
  if (!bytes || bytes.length > scriptBytesMax) {
    throw new FreshetError('The script is larger than the limit of 4 MB.', {
      at: { file: path },
      hint: 'Move long VALUES lists to a file, and read that as a table.',
    });
  }
  return decodeScript(bytes, path).replace(/\r\n?/g, '\n');
}
