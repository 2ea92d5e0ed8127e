import fc from 'fast-check';
import { expect, test } from 'vitest';
import { JsonIndex } from '../../engine/expr/java/json-index.ts';
import { compileJsonPath } from '../../engine/expr/java/json-path.ts';
import { tryParseJson } from '../../engine/support/json.ts';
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

test('the index finds what a path finds in the parsed document, and takes none that the parser refuses', () => {
  const index = new JsonIndex();
  for (const [whole, [place, inserted]] of sample(fc.tuple(documents, edit), 3000)) {
    expect(index.load(whole)).toBe(true);
    const at = place % whole.length;
    for (const text of [whole, whole.slice(0, at) + inserted + whole.slice(at + (place & 1))]) {
      if (!index.load(text)) continue;
      const document = tryParseJson(text);
      expect([text, document === undefined, index.isNull]).toEqual([text, false, document === null]);
      expect(paths.map((path) => index.find(path.plainSteps) ?? null)).toEqual(
        paths.map((path) => path(document, false) ?? null),
      );
    }
  }
});

test('other paths, and large documents, are left to the parser', () => {
  for (const path of ['$[-1]', '$[*]', '$..a', "$['a','b']", '$.a.length()'])
    expect(compileJsonPath(path).plainSteps).toBeUndefined();
  for (const text of [`[${Array(9000).fill(1)}]`, `"${'x'.repeat(70_000)}"`, `${'['.repeat(501)}${']'.repeat(501)}`])
    expect(new JsonIndex().load(text)).toBe(false);
});
