import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sharedJsonIndex } from '../../engine/expr/java/json-index.ts';
import { compileJsonPath } from '../../engine/expr/java/json-path.ts';
import { tryParseJson } from '../../engine/support/json.ts';
import { InPlace } from '../../engine/types/column.ts';
import { textColumn } from '../formats/decoding.ts';
import { sample } from '../formats/samples.ts';

const scalar = fc.constantFrom('1', '-0.50e+2', 'true', 'false', 'null', '""', '"é😀"', '"a\\n\\u00e9\\""');
const { value: documents } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    scalar,
    fc.array(tie('value'), { maxLength: 3 }).map((items) => `[${items.join(' ,')}]`),
    fc
      .array(fc.tuple(fc.constantFrom('a', 'a', 'b', 'é', 'ab'), tie('value')), { maxLength: 3 })
      .map((members) => `{\n${members.map(([key, value]) => `"${key}" : ${value}`).join(',')}}`),
  ),
}));
const edit = fc.tuple(fc.nat(), fc.constantFrom('', '', ...'{}[]",:\\ 0.e\0\ud800', '\\u0061'));
const paths = ['$', '$.a', '$.é', '$.a.b', '$[0]', '$[1].a', "$['ab'][2]", '$[5].a'].map(compileJsonPath);
const index = sharedJsonIndex();
/** Its neighbours would complete a document that is cut short. */
const inColumn = (text) => (text.isWellFormed() ? new InPlace(textColumn(['[', text, '1"]}']), 1) : text);

test.each([
  ['a string', String],
  ['a column', inColumn],
])(
  'in %s, the index finds what a path finds in the parsed document, and takes none that the parser refuses',
  (_, held) => {
    for (const [whole, [place, inserted]] of sample(fc.tuple(documents, edit), 3000)) {
      expect(index.load(held(whole))).toBe(true);
      const at = place % whole.length;
      for (const text of [whole, whole.slice(0, at) + inserted + whole.slice(at + (place & 1))]) {
        if (!index.load(held(text))) continue;
        const document = tryParseJson(text);
        expect([text, document === undefined, index.isNull]).toEqual([text, false, document === null]);
        expect(paths.map((path) => index.find(path.plainSteps) ?? null)).toEqual(
          paths.map((path) => path(document, false) ?? null),
        );
      }
    }
  },
);

test('other paths, and large documents, are left to the parser', () => {
  for (const path of ['$[-1]', '$[*]', '$..a', "$['a','b']", '$.a.length()'])
    expect(compileJsonPath(path).plainSteps).toBeUndefined();
  for (const text of [`[${Array(9000).fill(1)}]`, `"${'x'.repeat(300_000)}"`, `${'['.repeat(501)}${']'.repeat(501)}`])
    expect([index.load(text), index.load(inColumn(text))]).toEqual([false, false]);
});

test('paths are found after more have come than the index keeps', () => {
  const keys = Array.from({ length: 200 }, (_, i) => `${'k'.repeat(500)}${i}`);
  const steps = keys.map((key) => compileJsonPath(`$.${key}`).plainSteps);
  expect(index.load(inColumn(JSON.stringify(Object.fromEntries(keys.map((key) => [key, key])))))).toBe(true);
  expect([...steps, ...steps].map((each) => index.find(each))).toEqual([...keys, ...keys]);
});
