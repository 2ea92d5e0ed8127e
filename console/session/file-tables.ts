// Makes a table of a file that a statement names, by looking into it.
import { basename } from 'node:path';
import { openFileStore } from '../../engine/connectors/filesystem/file-store.ts';
import { inputFile } from '../../engine/connectors/filesystem/input-file.ts';
import { interactiveServices } from '../../engine/connectors/real-services.ts';
import type { InputFile } from '../../engine/formats/format.ts';
import { openAsUtf8 } from '../../engine/formats/text/utf8-input.ts';
import type { Catalogs } from '../../engine/sql/catalog/catalogs.ts';
import { defaultNamespace } from '../../engine/sql/catalog/objects.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { quoteText } from '../../engine/sql/statements/definition-text.ts';
import type { Name } from '../../engine/sql/syntax/expression.ts';
import { quoteName, typeName } from '../../engine/types/data-type.ts';
import { FreshetError, invariant } from '../../engine/types/errors.ts';
import { csvColumns, type FileColumns, jsonColumns } from './sample-text.ts';

const sampleBytes = 2 ** 20;

async function sample(file: InputFile): Promise<{ text: string; isWhole: boolean }> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of openAsUtf8(file, { offset: 0, encoding: undefined })) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= sampleBytes) break;
  }
  const bytes = Buffer.concat(chunks);
  const isWhole = size < sampleBytes;
  try {
    return { text: new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: true }), isWhole };
  } catch {
    return { text: new TextDecoder('windows-1252').decode(bytes), isWhole };
  }
}

async function lookInto(file: InputFile, isOnlyFile: boolean): Promise<FileColumns & { format: string }> {
  const { text, isWhole } = await sample(file);
  if (text.startsWith('PAR1') && text.includes('\0')) {
    const fields = await (await import('../../engine/formats/parquet/decoder.ts')).parquetFields(file);
    return { format: 'parquet', columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })) };
  }
  if (text.includes('\0')) throw new FreshetError('The file is not JSON, CSV or Parquet.');
  const isJson = /\.(nd)?jsonl?(\.gz)?$/i.test(file.name) || /^\s*(\{|\[\s*\{)/.test(text);
  return isJson
    ? { format: 'json', ...jsonColumns(text) }
    : { format: 'csv', ...csvColumns(text, { isWhole, isOnlyFile }) };
}

/** A folder's columns are those of its first file, and then the keys in the names of the folders above that file. */
async function declarationOf(path: string): Promise<string> {
  const store = await openFileStore(path, interactiveServices());
  await store.requireExists();
  const files = (await store.filesUnder('')).sort((a, b) => a.path.localeCompare(b.path));
  const first = files.find(({ size }) => size > 0);
  if (!first) throw new FreshetError(`There is nothing in ${path} to find columns in.`);
  if (first.size === Infinity) throw new FreshetError('A pipe can be read only once, so its columns cannot be found.');

  const { format, columns, options } = await lookInto(inputFile(store, first), first.path === '');
  const keys = [...first.path.matchAll(/([^/=]+)=[^/]*\//g)]
    .map(([, key]) => key)
    .filter((key) => !columns.some(({ name }) => name === key));
  const all = [...columns, ...keys.map((name) => ({ name, type: 'STRING' }))];
  const block = (lines: string[]) => `(\n${lines.map((line) => `  ${line}`).join(',\n')}\n)`;
  const settings = Object.entries({ connector: 'filesystem', path, format, ...options });
  return [
    `CREATE TABLE ${quoteName(basename(path).split('.')[0] || 'file')}`,
    block(all.map(({ name, type }) => `${quoteName(name)} ${type}`)),
    ...(keys.length > 0 ? [`PARTITIONED BY (${keys.map(quoteName).join(', ')})`] : []),
    `WITH ${block(settings.map(([key, value]) => `${quoteText(key)} = ${quoteText(value)}`))};\n`,
  ].join(' ');
}

export async function declareFiles(files: readonly Name[], catalogs: Catalogs): Promise<void> {
  for (const { text: path, at } of files) {
    const text = await declarationOf(path).catch((error) => {
      const hint = 'Declare a table for it, with CREATE TABLE.';
      throw error instanceof FreshetError ? error.withDefaults({ at, hint }) : error;
    });
    const [statement] = parseScript(text);
    invariant(statement.kind === 'create-table', 'a file is declared as a table');
    const id = { ...defaultNamespace, name: statement.path[0].text };
    catalogs.files.set(path, {
      text,
      table: { kind: 'table', id, temporary: true, definition: statement.definition, at },
    });
  }
}
