import type { FunctionEntry, FunctionFamily } from '../function-entry.ts';
import { arithmeticFunctions } from './arithmetic.ts';
import { arrayFunctions } from './arrays.ts';
import { assertion, octetLength } from './assert.ts';
import { clockFunctions } from './clock.ts';
import { constructorFunctions, mapFunctions } from './collections.ts';
import { comparisonFunctions } from './comparison.ts';
import { conditionalFunctions, conversionFunctions, legacyCast, lenientCast } from './conditional.ts';
import { encodingFunctions, hashFunctions } from './encodings.ts';
import { hashCode } from './hash-code.ts';
import { jsonBuildFunctions } from './json-build.ts';
import { jsonQueryFunctions } from './json-query.ts';
import { logicFunctions } from './logic.ts';
import { mathFunctions } from './math.ts';
import { patternFunctions } from './patterns.ts';
import { stringFunctions } from './strings.ts';
import { timeArithmeticFunctions } from './time-arithmetic.ts';
import { timePartFunctions } from './time-parts.ts';
import { timeTextFunctions } from './time-text.ts';

/** Every built-in scalar function and operator. SHOW FUNCTIONS, completion and the reference page come from here. */
export const functionFamilies: readonly FunctionFamily[] = [
  { title: 'Comparison', entries: comparisonFunctions },
  { title: 'Logic', entries: logicFunctions },
  { title: 'Arithmetic', entries: [...arithmeticFunctions, ...mathFunctions] },
  { title: 'Conditions', entries: conditionalFunctions },
  { title: 'Conversion', entries: conversionFunctions },
  { title: 'The clock', entries: clockFunctions },
  { title: 'Dates and times', entries: [...timePartFunctions, ...timeArithmeticFunctions, ...timeTextFunctions] },
  { title: 'Strings', entries: stringFunctions },
  { title: 'Patterns', entries: patternFunctions },
  { title: 'Encodings', entries: encodingFunctions },
  { title: 'Hashes', entries: [...hashFunctions, hashCode] },
  { title: 'Rows, arrays and maps', entries: [...constructorFunctions, ...arrayFunctions, ...mapFunctions] },
  { title: 'JSON', entries: [...jsonQueryFunctions, ...jsonBuildFunctions] },
];

export const functionEntries: readonly FunctionEntry[] = functionFamilies.flatMap((family) => family.entries);

const entriesByName = new Map<string, FunctionEntry>(
  [legacyCast, lenientCast, assertion, octetLength].map((entry) => [entry.name, entry]),
);
for (const entry of functionEntries)
  for (const name of [entry.name, ...(entry.aliases ?? [])]) entriesByName.set(name, entry);

/** The name is in upper case. */
export function findFunction(name: string): FunctionEntry | undefined {
  return entriesByName.get(name);
}

/** The names that are single words, aliases included, sorted. */
export function functionNames(): string[] {
  const names = functionEntries.flatMap((entry) => [entry.name, ...(entry.aliases ?? [])]);
  return names.filter((name) => /^\w+$/.test(name)).sort();
}
