import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseScript } from '../../engine/sql/script.ts';
import { Session } from '../../engine/sql/session.ts';
import { tokenize } from '../../engine/sql/syntax/lexer.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { caseFiles } from '../conformance/suite.ts';

const numRuns = Number(process.env.MUTATIONS ?? 3000);
const files = caseFiles().filter(({ name }) => !name.startsWith('format-'));
const samples = files.flatMap((file) =>
  file.entries.map(({ sql }) => ({ file, words: [...tokenize(sql)].map((token) => token.text) })),
);
const oddities = [
  "'",
  '`',
  '/*',
  '/*+',
  '--',
  '"',
  '\0',
  '\ud800',
  '(',
  ')',
  '*',
  '?',
  'NULL',
  '1e999',
  '9'.repeat(50),
  '`__proto__`',
];
const vocabulary = [...new Set(samples.flatMap((sample) => sample.words))];

const edit = fc.record({
  at: fc.nat(),
  dropped: fc.nat(2),
  /** A number picks another word of the same statement, which is likelier to leave it valid. */
  inserted: fc.option(fc.oneof(fc.nat(), fc.nat(), fc.constantFrom(...oddities), fc.constantFrom(...vocabulary))),
});

const sessions = new Map();

/** One in which the file's tables and views exist. */
function sessionFor(file): Session {
  if (!sessions.has(file)) {
    const session = new Session({ options: { 'table.local-time-zone': 'UTC' } });
    const definitions = file.entries.filter(({ sql, error }) => !error && /^CREATE (TABLE|VIEW) \w+ /.test(sql));
    for (const { sql } of definitions) outcomeOf(sql, session);
    sessions.set(file, session);
  }
  return sessions.get(file);
}

function outcomeOf(text: string, session: Session): 'planned' | FreshetError {
  try {
    for (const statement of parseScript(text)) session.execute(statement);
    return 'planned';
  } catch (error) {
    if (error instanceof FreshetError) return error;
    throw new Error(`A crash on: ${text}`, { cause: error });
  }
}

test('a mutated statement is planned, or refused with a place', () => {
  let planned = 0;
  const property = fc.property(
    fc.nat(samples.length - 1),
    fc.array(edit, { minLength: 1, maxLength: 2 }),
    (index, edits) => {
      const words = [...samples[index].words];
      for (const { at, dropped, inserted } of edits) {
        const word = typeof inserted === 'number' ? words[inserted % words.length] : inserted;
        words.splice(at % words.length, dropped, word ?? '');
      }
      const text = words.join(' ');
      const outcome = outcomeOf(text, sessionFor(samples[index].file));
      if (outcome === 'planned') planned++;
      else expect(outcome.at?.line, text).toBeGreaterThan(0);
    },
  );
  fc.assert(property, { seed: Number(process.env.SEED ?? 1), numRuns, endOnFailure: true });
  expect(planned).toBeGreaterThan(numRuns / 50);
});
