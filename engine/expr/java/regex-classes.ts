/** A set of characters: what goes between brackets, or a whole JavaScript pattern that matches one character. */
export type CharacterSet = { readonly body: string } | { readonly pattern: string };

export function patternOf(set: CharacterSet): string {
  return 'body' in set ? `[${set.body}]` : set.pattern;
}

export function complement(set: CharacterSet): CharacterSet {
  return { pattern: 'body' in set ? `[^${set.body}]` : `(?:(?!${set.pattern})[^])` };
}

export function union(sets: readonly CharacterSet[]): CharacterSet {
  const body = sets.map((set) => ('body' in set ? set.body : '')).join('');
  const others = sets.flatMap((set) => ('pattern' in set ? [set.pattern] : []));
  // The lookahead keeps members that overlap from being tried in turn when matching backtracks.
  return others.length === 0 ? { body } : { pattern: `(?:(?=[${body}]|${others.join('|')})[^])` };
}

export function intersection(a: CharacterSet, b: CharacterSet): CharacterSet {
  return { pattern: `(?:(?=${patternOf(a)})${patternOf(b)})` };
}

/** A code point as it is safe to write anywhere in a pattern. */
export function escaped(code: number): string {
  const character = String.fromCodePoint(code);
  return /\w/.test(character) ? character : `\\u{${code.toString(16)}}`;
}

/** The last code point that has another case. */
const casedCodeMax = 0x1e943;

/** A range, with the other case of each letter in it: for none, for ASCII, or for all of Unicode. */
export function range(low: number, high: number, cases: 'exact' | 'ascii' | 'unicode'): CharacterSet {
  let body = low === high ? escaped(low) : `${escaped(low)}-${escaped(high)}`;
  const last = Math.min(high, { exact: -1, ascii: 127, unicode: casedCodeMax }[cases]);
  for (let code = low; code <= last; code++) {
    const character = String.fromCodePoint(code);
    for (const other of [character.toLowerCase(), character.toUpperCase()]) {
      const otherCode = other.codePointAt(0) ?? code;
      if (other.length === character.length && (otherCode < low || otherCode > high)) body += escaped(otherCode);
    }
  }
  return { body };
}

export const lineTerminators = '\\n\\r\\x85\\u2028\\u2029';
const unicodeWord = '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}';

/** For each class, its members in ASCII and, where they differ, under the flag (?U). */
const namedClasses: ReadonlyMap<string, readonly [string, string?]> = new Map<string, [string, string?]>([
  ['d', ['0-9', '\\p{Nd}']],
  ['w', ['\\w', unicodeWord]],
  ['s', [' \\t-\\r', '\\p{White_Space}']],
  ['h', [' \\t\\xa0\\u1680\\u180e\\u2000-\\u200a\\u202f\\u205f\\u3000']],
  ['v', ['\\n-\\r\\x85\\u2028\\u2029']],
  ['Lower', ['a-z', '\\p{Lowercase}']],
  ['Upper', ['A-Z', '\\p{Uppercase}']],
  ['ASCII', ['\\0-\\x7f']],
  ['Alpha', ['a-zA-Z', '\\p{Alphabetic}']],
  ['Digit', ['0-9', '\\p{Nd}']],
  ['Alnum', ['a-zA-Z0-9', '\\p{Alphabetic}\\p{Nd}']],
  ['Punct', ['\\x21-\\x2f\\x3a-\\x40\\x5b-\\x60\\x7b-\\x7e', '\\p{P}']],
  ['Graph', ['\\x21-\\x7e']],
  ['Print', ['\\x20-\\x7e']],
  ['Blank', [' \\t', '\\p{Zs}\\t']],
  ['Cntrl', ['\\0-\\x1f\\x7f', '\\p{Cc}']],
  ['XDigit', ['0-9a-fA-F']],
  ['Space', [' \\t-\\r', '\\p{White_Space}']],
  ['javaLowerCase', ['\\p{Lowercase}']],
  ['javaUpperCase', ['\\p{Uppercase}']],
  ['javaWhitespace', ['\\t-\\r\\x1c-\\x20\\u1680\\u2000-\\u2006\\u2008-\\u200a\\u2028\\u2029\\u205f\\u3000']],
  ['javaLetter', ['\\p{L}']],
  ['javaDigit', ['\\p{Nd}']],
  ['javaLetterOrDigit', ['\\p{L}\\p{Nd}']],
  ['javaAlphabetic', ['\\p{Alphabetic}']],
  ['InBasicLatin', ['\\0-\\x7f']],
  ['InLatin1Supplement', ['\\x80-\\xff']],
  ['InCombiningDiacriticalMarks', ['\\u0300-\\u036f']],
  ['InGreek', ['\\u0370-\\u03ff']],
  ['InCyrillic', ['\\u0400-\\u04ff']],
  ['InHebrew', ['\\u0590-\\u05ff']],
  ['InArabic', ['\\u0600-\\u06ff']],
  ['InHiragana', ['\\u3040-\\u309f']],
  ['InKatakana', ['\\u30a0-\\u30ff']],
  ['InCJKUnifiedIdeographs', ['\\u4e00-\\u9fff']],
]);

function isProperty(name: string): boolean {
  try {
    return /^[\w=]+$/.test(name) && new RegExp(`\\p{${name}}`, 'u').unicode;
  } catch {
    return false;
  }
}

/** The class of an escape letter, or of a name in \p{…}. */
export function namedClass(name: string, unicode: boolean): CharacterSet | undefined {
  const bare = name.replace(/^(Is|script=|sc=|general_category=|gc=)/, '');
  const known = namedClasses.get(name.startsWith('In') ? name.replace(/[_ -]/g, '') : bare);
  if (known) return { body: ((unicode || bare !== name) && known[1]) || known[0] };
  const capitalised = bare.toLowerCase().replace(/(^|_)[a-z]/g, (start) => start.toUpperCase());
  const property = [bare, `Script=${capitalised}`, capitalised].find(isProperty);
  return property === undefined ? undefined : { body: `\\p{${property}}` };
}
