import { describe, expect, test } from 'vitest';
import { nestingMax } from '../../engine/sql/parser/cursor.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { keywords } from '../../engine/sql/syntax/keywords.ts';
import { tokenize } from '../../engine/sql/syntax/lexer.ts';
import { SqlRunner } from '../support/sql.ts';

describe('the tokenizer', () => {
  test('tells the kinds apart, even in unfinished text', () => {
    const tokens = [...tokenize("select `a``b`, x'0f' -- note\n <= 1.5e3 'it''s")];
    expect(tokens.map(({ kind }) => kind).join(' ')).toBe(
      'word quoted-name symbol bytes comment symbol number invalid end',
    );
    expect(tokens[1].value).toBe('a`b');
  });

  test.each(['\n', '\r\n', '\r'])('counts lines that end in %j', (end) => {
    const [, , last] = tokenize(`a${end}'b${end}'${end}  c`, 'job.sql');
    expect(last.at).toEqual({ file: 'job.sql', line: 4, column: 3, length: 1, text: '  c' });
  });

  test('offers reserved and other keywords for completion', () => {
    expect(keywords()).toEqual(expect.arrayContaining(['WATERMARK', 'PARTITIONED']));
  });
});

describe('a script', () => {
  test('gives its statements with their text, and skips empty ones', () => {
    const statements = [
      ...parseScript(";SELECT ';' /* ; */ ;; BEGIN STATEMENT SET; INSERT INTO t VALUES 1; END; SET a.b=file:///c d;"),
    ];
    expect(statements.map(({ kind }) => kind)).toEqual(['query', 'statement-set', 'set']);
    expect(statements[0].text).toBe("SELECT ';'");
    expect(statements[2]).toMatchObject({ option: { key: 'a.b', value: 'file:///c d' } });
  });

  test('gives the statements before a syntax error', () => {
    const statements = parseScript("SELECT 1; SELECT 'open")[Symbol.iterator]();
    expect(statements.next().value.text).toBe('SELECT 1');
    expect(() => statements.next()).toThrow("This ' is never closed.");
  });
});

describe('nesting', () => {
  const shapes = {
    brackets: (n) => `SELECT ${'('.repeat(n)}1${')'.repeat(n)}`,
    sums: (n) => `SELECT 1${' + 1'.repeat(n)}`,
    signs: (n) => `SELECT ${'- '.repeat(n)}1`,
    subqueries: (n) => `${'SELECT * FROM ('.repeat(n)}SELECT 1${')'.repeat(n)}`,
    unions: (n) => `SELECT 1${' UNION SELECT 1'.repeat(n)}`,
    cases: (n) => `SELECT ${'CASE WHEN TRUE THEN '.repeat(n)}1${' END'.repeat(n)}`,
    types: (n) => `SELECT CAST(NULL AS ${'ARRAY<'.repeat(n)}INT${'>'.repeat(n)})`,
  };

  test.each(Object.entries(shapes))('of %s runs when deep, and is refused past the limit', async (_, shape) => {
    expect(await new SqlRunner().rows(shape(nestingMax / 2 - 5))).toHaveLength(1);
    expect(await new SqlRunner().refusal(shape(20_000))).toContain(`nested more than ${nestingMax} levels`);
  });

  test('that doubles an expression at each level is refused', async () => {
    const query = `SELECT ${'NULLIF('.repeat(60)}n${', 1)'.repeat(60)} FROM (VALUES 1) t (n)`;
    expect(await new SqlRunner().refusal(query)).toContain('more than 500000 parts');
  });

  test('through WITH is refused once it is too deep to plan', async () => {
    const layers = Array.from({ length: 20_000 }, (_, i) => `v${i + 1} AS (TABLE v${i})`);
    const query = `WITH v0 AS (SELECT 1), ${layers.join(', ')} TABLE v20000`;
    expect(await new SqlRunner().refusal(query)).toContain('too many layers');
  });

  test('does not count long flat lists', async () => {
    const numbers = Array.from({ length: 1000 }, (_, i) => i);
    const union = numbers.map((n) => `SELECT ${n} AS n`).join(' UNION ALL ');
    const condition = numbers.map((n) => `n = ${n * 1000}`).join(' OR ');
    expect(await new SqlRunner().rows(`SELECT n FROM (VALUES 1, 2000) t (n) WHERE ${condition}`)).toEqual(['2000']);
    expect(await new SqlRunner().rows(`SELECT COUNT(*) FROM (${union})`)).toEqual(['1000']);
  });
});
