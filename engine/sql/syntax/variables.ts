// ${var:NAME} stands for a variable's value within a quoted text. The value goes into a token that is already cut, so it is never read as SQL.
import { FreshetError, nearest, type Place } from '../../support/errors.ts';
import { maskPasswords } from '../../support/passwords.ts';
import type { Token } from './lexer.ts';

export type Variables = Readonly<Record<string, string>>;

const opening = '${var:';
const reference = /(\$?)\$\{var:(?:([\w.-]+)\})?/g;

function variableValue(name: string, variables: Variables, at: Place): string {
  if (!Object.hasOwn(variables, name)) {
    const meant = nearest(name, Object.keys(variables));
    throw new FreshetError(`The variable ${name} has no value.`, {
      at,
      hint: `${meant ? `There is one named ${meant}. ` : ''}Give it with --var ${name}=VALUE, or in \`variables\`.`,
    });
  }
  const value: unknown = variables[name];
  if (typeof value === 'string') return value;
  throw new FreshetError(`The variable ${name} is ${maskPasswords(String(value))}, which is not text.`, {
    at,
    hint: 'Give a string.',
  });
}

/** A doubled dollar sign keeps the reference as text. A value is not searched for further variables. */
export function fillVariables(text: string, variables: Variables, at: Place): string {
  return text.replace(reference, (whole, escaped: string, name: string | undefined) => {
    if (escaped) return whole.slice(1);
    if (name !== undefined) return variableValue(name, variables, at);
    throw new FreshetError(`This ${opening} is not followed by a name and a closing brace.`, {
      at,
      hint: `A name has letters, digits, dots, hyphens and underscores. For the text itself, write $${opening}.`,
    });
  });
}

function isMisplaced({ kind, text, offset }: Token, script: string): boolean {
  if (kind === 'word') return script.startsWith(opening, offset + text.length - 1);
  return kind !== 'comment' && kind !== 'invalid' && text.includes(opening);
}

/** A filled token's `text` is its value in quotes, so that a stored view means the same with no variables. */
export function* withVariables(tokens: Iterable<Token>, script: string, variables: Variables): Generator<Token> {
  for (const token of tokens) {
    const { kind, at } = token;
    if (kind === 'string' && token.value.includes(opening)) {
      const value = fillVariables(token.value, variables, at);
      yield { ...token, value, text: `'${value.replaceAll("'", "''")}'`, isFilled: true };
    } else if (isMisplaced(token, script)) {
      throw new FreshetError('A variable can stand only within plain single quotes, because its value is text.', {
        at,
        hint: `Write '${opening}NAME}', or for a number CAST('${opening}NAME}' AS INT). A name cannot come from a variable.`,
      });
    } else yield token;
  }
}
