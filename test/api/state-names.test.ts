import { expect, test } from 'vitest';
import { valueState } from '../../engine/api/index.ts';
import { tablePrefix } from '../../engine/state/tables/entry-keys.ts';
import { environments } from './streams.ts';

/** The first name whose stored prefix is that of an earlier one, or of one that is taken. */
function colliding(taken: string[]): [string, string] {
  const seen = new Map(taken.map((name) => [tablePrefix('', 'map', name), name]));
  for (let n = 0; ; n++) {
    const prefix = tablePrefix('', 'map', `${valueState().declaration.kind}:s${n}`);
    if (seen.has(prefix)) return [`s${n}`, seen.get(prefix)];
    if (taken.length === 0) seen.set(prefix, `s${n}`);
  }
}

test.each([[[]], [['$event', '$processing']]])('a state name that hashes like another %j is refused by name', (own) => {
  const [name, other] = colliding(own);
  const state = { ...(own.length === 0 && { [other]: valueState() }), [name]: valueState() };
  const stream = environments().env.fromData([1]).keyBy(String);
  expect(() => stream.process({ state, processElement() {} })).toThrow(
    `The state names ${name} and ${other} hash alike`,
  );
});
