import { expect, test } from 'vitest';
import { functionEntries } from '../../engine/expr/functions/catalog.ts';
import { functionReference } from '../../scripts/function-reference.js';

test('docs/functions.md is current (npm run docs:functions writes it)', async () => {
  await expect(functionReference()).toMatchFileSnapshot('../../docs/functions.md');
});

test('no two functions share a name', () => {
  const names = functionEntries.flatMap((entry) => [entry.name, ...(entry.aliases ?? [])]);
  expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([]);
});
