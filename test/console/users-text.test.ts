import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { readScript } from '../../engine/embedded/read-script.ts';
import { pathsUnder, scratchFolder } from '../support/files.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';

const name = (text: string) => `\`${text.replaceAll('`', '``')}\``;
const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;
/** The row holds the columns' own names, which would be taken for a header. */
const noHeader = ", 'csv.ignore-first-line' = 'false'";
const awkward = ['MARK\'"`', 'MARK${1}\\', 'MARK\n*/;\u2028', '__proto__', 'constructor'];

test.each(['json', 'csv', 'debezium-json'])(
  'names and literals never reach generated code, and come back whole through %s',
  async (format) => {
    const generated: string[] = [];
    vi.stubGlobal(
      'Function',
      new Proxy(Function, {
        construct(target, parts) {
          generated.push(parts.join());
          return new target(...parts);
        },
      }),
    );
    const columns = awkward.map(name).join(', ');
    const rows = await new SqlRunner()
      .run(`CREATE TABLE ${name(awkward[0])} (${awkward.map((text) => `${name(text)} STRING`)})
      WITH ('connector' = 'filesystem', 'path' = '${scratchFolder()}', 'format' = '${format}' ${format === 'csv' ? noHeader : ''});
    INSERT INTO ${name(awkward[0])} VALUES (${awkward.map(literal)});
    SELECT ${columns}, MAX(MAP[${literal(awkward[3])}, ${name(awkward[1])}][${name(awkward[3])}]) FROM ${name(awkward[0])}
      WHERE ${name(awkward[2])} IN (${awkward.map(literal)}) AND ${name(awkward[0])} LIKE ${literal(`${awkward[0]}%`)} GROUP BY ${columns}`)
      .finally(() => vi.unstubAllGlobals());
    expect(rows.columns.slice(0, -1).map((column) => column.name)).toEqual(awkward);
    expect(rows.changes.map(({ row }) => row)).toEqual([[...awkward, awkward[1]]]);
    expect(generated.length).toBeGreaterThan(3);
    expect(generated.filter((source) => /MARK|__proto__/.test(source))).toEqual([]);
  },
);

test.each(['../x', 'a/b=c', '..', '%2F', '_hidden'])(
  'the partition value %s stays inside the folder, and reads back the same',
  async (value) => {
    const folder = scratchFolder();
    const rows =
      await runSql(`CREATE TABLE t (id INT, p STRING) PARTITIONED BY (p) WITH ('connector' = 'filesystem', 'path' = '${folder}/é t', 'format' = 'json');
    INSERT INTO t VALUES (1, ${literal(value)}); SELECT p FROM t`);
    expect(rows).toEqual([[value]]);
    expect(pathsUnder(folder)).toEqual([expect.stringMatching(/^é t\/p=[^/]+\/part-[^/]+$/)]);
  },
);

const script = "-- Façade\nSELECT 'café €'\n  AS word;\n";
const readSaved = (content) => readScript(join(scratchFolder({ 'mon fichier é.sql': content }), 'mon fichier é.sql'));
const utf16 = Buffer.from(`\ufeff${script}`, 'utf16le');

test.each([
  ['with a byte order mark', Buffer.from(`\ufeff${script}`)],
  ['in UTF-16', utf16],
  ['in big-endian UTF-16', Buffer.from(utf16).swap16()],
  ['with CRLF', script.replaceAll('\n', '\r\n')],
  ['with CR', script.replaceAll('\n', '\r')],
  ['with gzip', gzipSync(script)],
])('a script saved %s is the same script', (_, content) => {
  expect(readSaved(content)).toBe(script);
});

test.each([
  ['windows-1252', Buffer.from(script.replace('€', '\x80'), 'latin1')],
  ['UTF-16LE', utf16.subarray(2)],
])('a script in %s with no byte order mark is read once its charset is named', (charset, content) => {
  const refusal = { at: expect.objectContaining({ line: 1 }), hint: expect.stringContaining('--charset') };
  expect(() => readSaved(content)).toThrow(expect.objectContaining(refusal));
  vi.stubEnv('FRESHET_CHARSET', charset);
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(readSaved(content)).toBe(script);
});
