// Stryker's instrumenter makes the mutants. It puts them all into the source at once, each behind a switch.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Instrumenter } from '@stryker-mutator/instrumenter';
import { areas } from './areas.js';

/** Assertions, messages and the constants that tune sizes and times decide no outcome. */
function shouldIgnore(path) {
  const { callee, key } = path.node;
  const called = callee?.name ?? callee?.property?.name ?? '';
  const isTuning = path.isVariableDeclaration() && path.parentPath.isProgram();
  return isTuning || key?.name === 'waits' || /^(invariant|notice|print)$|Error$/.test(called)
    ? 'no outcome'
    : undefined;
}

const hashOf = (text) => createHash('sha256').update(text).digest('hex');

/** The sample goes by each mutant's text, so an edit elsewhere leaves it as it was. */
export async function makeMutants({ count, draw }) {
  const areaOf = new Map(Object.entries(areas).flatMap(([area, { files }]) => files.map((file) => [file, area])));
  const originals = new Map([...areaOf.keys()].map((name) => [name, readFileSync(name, 'utf8')]));
  const quiet = { debug() {}, info() {}, warn: console.warn, isDebugEnabled: () => false };
  const { files, mutants } = await new Instrumenter(quiet).instrument(
    [...originals].map(([name, content]) => ({ name, content, mutate: true })),
    { plugins: null, excludedMutations: ['StringLiteral'], ignorers: [{ shouldIgnore }] },
  );
  const described = mutants
    .filter(({ status }) => status !== 'Ignored')
    .map(({ id, fileName, location: { start, end }, replacement }) => {
      const lines = originals.get(fileName).split('\n');
      const was = lines[start.line].slice(start.column, start.line === end.line ? end.column : undefined);
      const key = hashOf(
        [draw, fileName, lines[start.line], lines[start.line - 1], start.column, was, replacement].join(),
      );
      const text = `${fileName}:${start.line + 1}  ${was}  =>  ${replacement.replace(/\s+/g, ' ')}`;
      return { id, key, area: areaOf.get(fileName), text };
    });
  return {
    sources: Object.fromEntries(files.map(({ name, content }) => [name, content])),
    total: described.length,
    sample: described.sort((a, b) => (a.key < b.key ? -1 : 1)).slice(0, count),
  };
}
