import { BOOLEAN } from '../../types/data-type.ts';
import { fitArguments } from '../define.ts';
import type { FunctionEntry } from '../function-entry.ts';
import { readsText } from './comparison.ts';

function connective(name: 'AND' | 'OR', help: string): FunctionEntry {
  const decisive = name === 'OR';
  return {
    name,
    signature: `condition ${name} condition`,
    help,
    resolve(site) {
      const args = fitArguments('(a BOOLEAN, …)', site);
      const flat = args.flatMap((arg) => (arg.kind === 'call' && arg.name === name ? arg.args : [arg]));
      return flat.length === 1 ? flat[0] : site.call(flat, BOOLEAN);
    },
    emit({ args }, scope) {
      const values = args.map(() => scope.variable());
      const decided = args.map((arg, i) => `(${values[i]} = ${scope.code(arg)}) === ${decisive}`).join(' || ');
      const unknown = values.map((value) => `${value} === null`).join(' || ');
      return `${decided} ? ${decisive} : ${unknown} ? null : ${!decisive}`;
    },
  };
}

function truthTest(name: string, test: string, help: string): FunctionEntry {
  return {
    name,
    signature: `condition ${name}`,
    help,
    resolve: (site) => site.call(fitArguments('(a BOOLEAN)', site), BOOLEAN, false),
    emit: ({ args }, scope) => `${scope.code(args[0])} ${test}`,
  };
}

export const logicFunctions: readonly FunctionEntry[] = [
  connective('AND', 'FALSE if either is FALSE, otherwise NULL if either is NULL, otherwise TRUE.'),
  connective('OR', 'TRUE if either is TRUE, otherwise NULL if either is NULL, otherwise FALSE.'),
  {
    name: 'NOT',
    signature: 'NOT condition',
    help: 'The opposite. NULL stays NULL.',
    resolve(site) {
      const [test] = fitArguments('(a BOOLEAN)', site);
      // Text that cannot be read is neither equal nor unequal.
      if (test.kind === 'call' && (test.name === '=' || test.name === '<>') && readsText(test))
        return { ...test, name: test.name === '=' ? '<>' : '=' };
      return site.call([test], BOOLEAN);
    },
    emit: ({ args }, scope) => scope.strict(args, (value) => `!${value}`),
  },
  truthTest('IS TRUE', '=== true', 'Whether it is TRUE. Never NULL.'),
  truthTest('IS NOT TRUE', '!== true', 'Whether it is FALSE or NULL.'),
  truthTest('IS FALSE', '=== false', 'Whether it is FALSE. Never NULL.'),
  truthTest('IS NOT FALSE', '!== false', 'Whether it is TRUE or NULL.'),
];
