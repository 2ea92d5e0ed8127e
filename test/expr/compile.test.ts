import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expressionText, foldConstants, isDeterministic } from '../../engine/expr/analysis.ts';
import { compileExpression } from '../../engine/expr/compile.ts';
import { define } from '../../engine/expr/define.ts';
import { column } from '../../engine/expr/expression.ts';
import { compileJavaRegex } from '../../engine/expr/java/regex.ts';
import { numberLiteral, stringLiteral } from '../../engine/expr/literals.ts';
import { resolveCall } from '../../engine/expr/resolve.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { INT, STRING } from '../../engine/types/data-type.ts';

const env = { timeZone: 'UTC', nowMs: 0, watermarkMs: 0 };
const at = { line: 3, column: 9 };
const call = (name, ...args) => resolveCall(name, args, { timeZone: 'UTC', at });
const [n, text] = [column(0, INT), column(0, STRING)];

test('a literal never becomes code', () => {
  const hostile = `'"\`\${process.exit(1)}\\\n*/`;
  expect(compileExpression(call('||', text, stringLiteral(hostile)), env)(['a'])).toBe(`a${hostile}`);
});

test('a failure at run time has the place of its call', () => {
  const divide = compileExpression(call('/', numberLiteral('1'), n), env);
  expect(() => divide([0])).toThrow(expect.objectContaining({ message: 'Division by zero.', at }));
});

test('a wrong call gets the signature or the nearest name', () => {
  expect(() => call('UPPER', n)).toThrow(expect.objectContaining({ hint: 'Write UPPER(text STRING).', at }));
  expect(() => call('UPER', text)).toThrow(expect.objectContaining({ hint: 'Did you mean UPPER?' }));
});

test('folding leaves what fails or varies', () => {
  const [one, zero] = [numberLiteral('1'), numberLiteral('0')];
  const folded = (expression) => expressionText(foldConstants(expression, 'UTC'), [{ name: 'n' }]);
  expect(folded(call('*', call('+', n, one), call('+', one, one)))).toBe('(n + 1) * 2');
  expect(folded(call('/', one, zero))).toBe('1 / 0');
  expect(folded(call('UNIX_TIMESTAMP'))).toBe('UNIX_TIMESTAMP()');
  expect(isDeterministic(call('UNIX_TIMESTAMP', text))).toBe(true);
});

test("a session's own function is resolved and run like any other", () => {
  const twice = define({ signature: 'TWICE(x INT)', help: 'Doubles.', returns: INT, run: (x) => 2 * x });
  const functions = new Map([['TWICE', twice]]);
  const expression = resolveCall('twice', [n], { timeZone: 'UTC', functions });
  expect([[4], [null]].map(compileExpression(expression, { ...env, functions }))).toEqual([8, null]);
  expect(() => compileExpression(expression, env)).toThrow('TWICE is not registered');
});

test('any pattern is translated or refused', () => {
  const unit = fc.constantFrom(
    ...'a1()[]{}|\\^$.*+?&-,<>=!:#'.split(''),
    '(?i)',
    '\\Q',
    '\\p{L}',
    '(?<n>',
    '\\k<n>',
    '😀',
  );
  for (const pattern of fc.sample(fc.string({ unit, maxLength: 8 }), { seed: 5, numRuns: 3000 })) {
    try {
      expect(compileJavaRegex(pattern).groups).not.toContain(-1);
    } catch (error) {
      expect(error, pattern).toBeInstanceOf(FreshetError);
    }
  }
});

test('a pattern that backtracks without end fails by name, and LIKE cannot', () => {
  const input = [`${'a'.repeat(60)}!`];
  const matches = (name, pattern) => compileExpression(call(name, text, stringLiteral(pattern)), env)(input);
  expect(() => matches('REGEXP', '^(\\w+\\s?)*$')).toThrow('took longer than the limit');
  expect(matches('REGEXP', '^(\\w+\\s?)*!$')).toBe(true);
  expect(matches('LIKE', `${'%a'.repeat(30)}%b`)).toBe(false);
});
