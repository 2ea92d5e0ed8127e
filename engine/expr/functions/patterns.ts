import { characterCount } from '../../support/characters.ts';
import { FreshetError } from '../../support/errors.ts';
import { BOOLEAN, type DataType, INT, STRING } from '../../types/data-type.ts';
import { arrayType, mapType } from '../../types/kinds.ts';
import { quoted } from '../../types/text.ts';
import type { Value } from '../../types/value.ts';
import { define, memoize } from '../define.ts';
import type { FunctionEntry } from '../function-entry.ts';
import { withTimeLimit } from '../java/match-guard.ts';
import { compileJavaRegex, type JavaRegex, PatternSyntaxError, splitByRegex, wholeMatcher } from '../java/regex.ts';
import { escaped } from '../java/regex-classes.ts';

type Matcher = (text: string) => boolean;

/** A pattern's characters, each marked if the escape character made it literal. */
function unescaped(pattern: string, escapeMark: string | undefined, specials: string) {
  if (escapeMark !== undefined && characterCount(escapeMark) !== 1)
    throw new FreshetError(`${quoted(escapeMark)} cannot be an ESCAPE.`, { hint: 'Give exactly one character.' });
  const characters = [...pattern];
  const marks: { character: string; literal: boolean }[] = [];
  for (let i = 0; i < characters.length; i++) {
    const literal = characters[i] === escapeMark;
    const character = characters[literal ? ++i : i];
    if (literal && character !== escapeMark && !specials.includes(character))
      throw new FreshetError(`The pattern ${quoted(pattern)} has an escape character that escapes nothing.`, {
        hint: `Write ${escapeMark}${escapeMark} for the character itself.`,
      });
    marks.push({ character, literal });
  }
  return marks;
}

function literally(character: string): string {
  return escaped(character.codePointAt(0) ?? 0);
}

/** Finds the pieces between % marks one after another, so no pattern can make it backtrack. */
function likeMatcher(pattern: string, escapeMark: string | undefined): Matcher {
  const pieces = [''];
  for (const { character, literal } of unescaped(pattern, escapeMark, '%_')) {
    if (character === '%' && !literal) pieces.push('');
    else pieces[pieces.length - 1] += character === '_' && !literal ? '[^]' : literally(character);
  }
  const anchored = pieces.map(
    (piece, i) => piece && `${i === 0 ? '^' : ''}${piece}${i === pieces.length - 1 ? '$' : ''}`,
  );
  const regexes = anchored.filter(Boolean).map((piece) => new RegExp(piece, 'gu'));
  if (pattern === '') return (text) => text === '';
  return (text) => {
    let at = 0;
    for (const regex of regexes) {
      regex.lastIndex = at;
      if (!regex.test(text)) return false;
      at = regex.lastIndex;
    }
    return true;
  };
}

const posixClasses: Readonly<Record<string, string>> = {
  ALPHA: '\\p{Alpha}',
  UPPER: '\\p{Upper}',
  LOWER: '\\p{Lower}',
  DIGIT: '\\d',
  SPACE: ' ',
  WHITESPACE: '\\s',
  ALNUM: '\\p{Alnum}',
};

function similarMatcher(pattern: string, escapeMark: string | undefined): Matcher {
  let inClass = false;
  const pieces = unescaped(pattern, escapeMark, '[]()|^-+*_%?{}').map(({ character, literal }) => {
    if (literal || '\\$'.includes(character)) return /[a-z\d]/i.test(character) ? character : `\\${character}`;
    if ('[]'.includes(character)) inClass = character === '[';
    return inClass ? character : ({ '%': '(?s:.*)', _: '(?s:.)' }[character] ?? character);
  });
  const java = pieces
    .join('')
    .replace(/\[:(\w+):\]/g, (whole, name: string) => posixClasses[name.toUpperCase()] ?? whole);
  return wholeMatcher(java);
}

function patternOperator(name: string, help: string, compile: typeof likeMatcher): FunctionEntry {
  return define({
    name,
    signature: '(text STRING, pattern STRING[, escape STRING])',
    syntax: `text ${name} pattern [ESCAPE character]`,
    help,
    returns: BOOLEAN,
    prepare() {
      const plain = memoize((pattern) => compile(pattern, undefined));
      const escaping = memoize((escapeMark) => memoize((pattern) => compile(pattern, escapeMark)));
      return (text: string, pattern: string, escapeMark?: string) =>
        (escapeMark === undefined ? plain : escaping(escapeMark))(pattern)(text);
    },
  });
}

function firstMatch({ regex }: JavaRegex, text: string): RegExpExecArray | null {
  regex.lastIndex = 0;
  return regex.exec(text);
}

function allMatches({ regex }: JavaRegex, text: string): RegExpExecArray[] {
  regex.lastIndex = 0;
  return [...text.matchAll(regex)];
}

function compileOrNull(pattern: string): JavaRegex | null {
  try {
    return compileJavaRegex(pattern);
  } catch (error) {
    if (error instanceof PatternSyntaxError) return null;
    throw error;
  }
}

/** As in Flink, a pattern that is not valid gives NULL, or FALSE for a test. */
function regexFunction<Extra>(
  signature: string,
  returns: DataType,
  help: string,
  run: (regex: JavaRegex, text: string, extra: Extra) => Value,
): FunctionEntry {
  const isTest = returns === BOOLEAN;
  return define({
    signature,
    help,
    returns,
    nullable: isTest ? undefined : true,
    prepare() {
      const regexOf = memoize(compileOrNull);
      return (text: string, pattern: string, extra: Extra) => {
        const regex = regexOf(pattern);
        if (regex === null) return isTest ? false : null;
        return withTimeLimit(regex, text, () => run(regex, text, extra));
      };
    },
  });
}

export const patternFunctions: readonly FunctionEntry[] = [
  patternOperator('LIKE', 'Whether the text matches, where % is any text and _ any character.', likeMatcher),
  patternOperator('SIMILAR TO', 'As LIKE, with groups, classes, alternatives and repetition.', similarMatcher),
  regexFunction(
    'REGEXP(text STRING, pattern STRING)',
    BOOLEAN,
    'Whether a Java regular expression matches anywhere in the text.',
    (regex, text) => firstMatch(regex, text) !== null,
  ),
  regexFunction(
    'REGEXP_REPLACE(text STRING, pattern STRING, replacement STRING)',
    STRING,
    'Replaces each match. The replacement is literal, so $1 is not a group.',
    ({ regex }, text, replacement: string) => text.replace(regex, replacement.replaceAll('$', '$$$$')),
  ),
  regexFunction(
    'REGEXP_EXTRACT(text STRING, pattern STRING[, group INT])',
    STRING,
    'A group of the first match, by default all of it, or NULL.',
    (regex, text, group: number = 0) => firstMatch(regex, text)?.[regex.groups[group] ?? -1] ?? null,
  ),
  regexFunction(
    'REGEXP_EXTRACT_ALL(text STRING, pattern STRING[, group INT])',
    arrayType(STRING),
    'A group of each match, by default the first group.',
    (regex, text, group: number = 1) => {
      const index = regex.groups[group];
      return index === undefined ? null : allMatches(regex, text).map((match) => match[index] ?? null);
    },
  ),
  regexFunction(
    'REGEXP_COUNT(text STRING, pattern STRING)',
    INT,
    'The number of matches.',
    (regex, text) => allMatches(regex, text).length,
  ),
  regexFunction(
    'REGEXP_INSTR(text STRING, pattern STRING)',
    INT,
    'Where the first match is, counting from 1, or 0.',
    (regex, text) => {
      const match = firstMatch(regex, text);
      return match === null ? 0 : characterCount(text.slice(0, match.index)) + 1;
    },
  ),
  regexFunction(
    'REGEXP_SUBSTR(text STRING, pattern STRING)',
    STRING,
    'The first match, or NULL.',
    (regex, text) => firstMatch(regex, text)?.[0] ?? null,
  ),
  define({
    signature: 'STR_TO_MAP(text STRING) | STR_TO_MAP(text STRING, between_pairs STRING, within_pair STRING)',
    help: 'Reads pairs such as a=1,b=2. The separators are regular expressions.',
    returns: mapType(STRING, STRING),
    nullable: true,
    prepare() {
      const regexOf = memoize(compileJavaRegex);
      return (text: string, between = ',', within = '=') => {
        if (text === '') return new Map();
        const pairs = splitByRegex(text, regexOf(between)).map((pair) => splitByRegex(pair, regexOf(within), 2));
        return new Map(pairs.map(([key, value]) => [key, value ?? null]));
      };
    },
  }),
];
