import { characterCount, sliceCharacters } from '../../support/characters.ts';
import { BOOLEAN, type DataType, INT, lengthMax, STRING } from '../../types/data-type.ts';
import { isNumeric, isString, lengthOf } from '../../types/kinds.ts';
import type { Value } from '../../types/value.ts';
import { coerce } from '../cast.ts';
import { define, firstType, fitArguments, keywordOf, unify } from '../define.ts';
import type { Expression } from '../expression.ts';
import type { FunctionEntry } from '../function-entry.ts';
import { printf } from '../java/printf.ts';

/** The first argument's type, for a result that may be shorter. */
function shorterType([{ type }]: readonly Expression[]): DataType {
  return { kind: 'VARCHAR', length: Math.max(1, lengthOf(type)), nullable: true };
}

function joinBytes(a: Uint8Array, b: Uint8Array): Uint8Array {
  return new Uint8Array(Buffer.concat([a, b]));
}

const concatenation: FunctionEntry = {
  name: '||',
  signature: 'text || text | bytes || bytes',
  help: 'The two joined. NULL if either is NULL.',
  resolve(site) {
    const spelt = site.args.map((arg) =>
      isNumeric(arg.type) && site.types.some(isString) ? coerce(arg, STRING) : arg,
    );
    const args = fitArguments('(a STRING, b STRING) | (a BYTES, b BYTES)', { ...site, args: spelt });
    const [a, b] = args.map((arg) => arg.type);
    const fixed = a.kind === b.kind && (a.kind === 'CHAR' || a.kind === 'BINARY');
    const kind = fixed ? a.kind : isString(a) ? 'VARCHAR' : 'VARBINARY';
    return site.call(args, { kind, length: Math.min(lengthMax, lengthOf(a) + lengthOf(b)), nullable: true });
  },
  emit: ({ args, type }, scope) =>
    scope.strict(args, (a, b) => (isString(type) ? `${a} + ${b}` : `${scope.constant(joinBytes)}(${a}, ${b})`)),
};

function trim(text: string, characters: string, leading: boolean, trailing: boolean): string {
  const [units, set] = characterCount(text) === text.length ? [text, characters] : [[...text], [...characters]];
  let [start, end] = [0, units.length];
  while (leading && start < end && set.includes(units[start])) start++;
  while (trailing && start < end && set.includes(units[end - 1])) end--;
  return sliceCharacters(text, start, end);
}

const trimSyntax: FunctionEntry = {
  name: 'TRIM',
  signature: 'TRIM([BOTH, LEADING or TRAILING] [characters] FROM text)',
  help: 'Removes the characters, by default spaces, from the ends.',
  resolve(site) {
    if (site.args.length === 1) return site.resolve('BTRIM', ...site.args);
    if (site.types[0]?.kind !== 'SYMBOL') throw site.mismatch();
    const [characters, text] = fitArguments('(a STRING, b STRING)', { ...site, args: site.args.slice(1) });
    return site.resolve({ LEADING: 'LTRIM', TRAILING: 'RTRIM' }[keywordOf(site.args[0])] ?? 'BTRIM', text, characters);
  },
};

function trimmer(name: string, where: string, leading: boolean, trailing: boolean): FunctionEntry {
  return define({
    signature: `${name}(text STRING[, characters STRING])`,
    help: `Removes the characters, by default spaces, from ${where}.`,
    returns: shorterType,
    run: (text: string, characters = ' ') => trim(text, characters, leading, trailing),
  });
}

function padder(name: string, where: string, join: (text: string, padding: string) => string): FunctionEntry {
  return define({
    signature: `${name}(text STRING, length INT, padding STRING)`,
    help: `Pads the text at its ${where}, or cuts it, to the length.`,
    returns: STRING,
    nullable: true,
    run(text: string, length: number, padding: string) {
      if (length < 0 || padding === '') return null;
      const missing = length - characterCount(text);
      if (missing <= 0) return sliceCharacters(text, 0, length);
      return join(text, sliceCharacters(padding.repeat(Math.ceil(missing / characterCount(padding))), 0, missing));
    },
  });
}

/** The position of a match, counting characters from 1. A negative `from` searches backwards from the end. */
function positionOf(text: string, needle: string, from = 1, occurrence = 1): number {
  const unitsBefore = (count: number) => sliceCharacters(text, 0, count).length;
  if (from === 0 || occurrence < 1) return 0;
  if (needle === '' && text === '' && from === 1) return 1;
  let at = from > 0 ? unitsBefore(from - 1) - 1 : unitsBefore(characterCount(text) + from + 1) - needle.length + 1;
  for (let found = 0; found < occurrence; found++) {
    if (from > 0 ? at >= text.length : at <= 0) return 0;
    at = from > 0 ? text.indexOf(needle, at + 1) : text.lastIndexOf(needle, at - 1);
    if (at < 0) return 0;
  }
  return characterCount(text.slice(0, at)) + 1;
}

function locate(needle: string, text: string, from = 1): number {
  return needle === '' ? 1 : positionOf(text, needle, Math.max(1, from));
}

function substring(text: string, from: number, length = lengthMax): string | null {
  if (length < 0) return null;
  const start = from < 0 ? characterCount(text) + from : Math.max(0, from - 1);
  return start < 0 ? '' : sliceCharacters(text, start, start + length);
}

function overlay(text: string, placing: string, from: number, length = characterCount(placing)): string {
  if (from < 1 || from > characterCount(text)) return text;
  return sliceCharacters(text, 0, from - 1) + placing + sliceCharacters(text, from - 1 + Math.max(0, length));
}

function translate(text: string | null, from: string | null, to: string | null): string | null {
  if (text === null || from === null) return text;
  const [sources, targets] = [[...from], [...(to ?? '')]];
  const replace = (character: string) =>
    sources.includes(character) ? targets[sources.indexOf(character)] : character;
  return Array.from(text, replace).join('');
}

/** Where a piece starts in the text that was split last. Queries mostly take several pieces of a text, in order. */
let lastSplit = { text: '', mark: '', index: 0, start: 0 };

function splitIndex(text: string, separator: string | number, index: number): string | null {
  if (text === '' || index < 0) return null;
  const mark = typeof separator === 'number' ? String.fromCharCode(separator) : separator;
  if (mark === '') return text.split(/\s/)[index] ?? null;
  const last = lastSplit;
  const goesOn = last.index <= index && last.mark === mark && last.text === text;
  let start = goesOn ? last.start : 0;
  for (let i = goesOn ? last.index : 0; i < index; i++) {
    const at = text.indexOf(mark, start);
    if (at < 0) return null;
    start = at + mark.length;
  }
  const end = text.indexOf(mark, start);
  if (end < 0) return text.slice(start);
  lastSplit = { text, mark, index: index + 1, start: end + mark.length };
  return text.slice(start, end);
}

function affixTest(name: string, where: string, method: 'startsWith' | 'endsWith'): FunctionEntry {
  const textOf = (value: string | Uint8Array) =>
    typeof value === 'string' ? value : Buffer.from(value).toString('latin1');
  return define({
    signature: `${name}(text STRING, part STRING) | ${name}(bytes BYTES, part BYTES)`,
    help: `Whether it ${where} with the part.`,
    returns: BOOLEAN,
    run: (whole: string | Uint8Array, part: string | Uint8Array) => textOf(whole)[method](textOf(part)),
  });
}

export const stringFunctions: readonly FunctionEntry[] = [
  concatenation,
  define({
    signature: 'CONCAT(text STRING, …)',
    help: 'The texts joined. NULL if any is NULL.',
    returns: STRING,
    run: (...texts: string[]) => texts.join(''),
  }),
  define({
    signature: 'CONCAT_WS(separator STRING, text STRING, …)',
    help: 'The texts that are not NULL, joined by the separator.',
    returns: STRING,
    takesNulls: true,
    run: (separator: string | null, ...texts: (string | null)[]) =>
      separator === null ? null : texts.filter((text) => text !== null).join(separator),
  }),
  define({
    signature: 'CHAR_LENGTH(text STRING)',
    aliases: ['CHARACTER_LENGTH'],
    help: 'The number of characters.',
    returns: INT,
    run: characterCount,
  }),
  define({
    signature: 'UPPER(text STRING)',
    help: 'In upper case.',
    returns: firstType,
    run: (text: string) => text.toUpperCase(),
  }),
  define({
    signature: 'LOWER(text STRING)',
    help: 'In lower case.',
    returns: firstType,
    run: (text: string) => text.toLowerCase(),
  }),
  define({
    signature: 'INITCAP(text STRING)',
    help: 'Each run of ASCII letters and digits with a capital first, and the rest in lower case.',
    returns: firstType,
    run: (text: string) => text.replace(/[a-zA-Z\d]+/g, (word) => word[0].toUpperCase() + word.slice(1).toLowerCase()),
  }),
  define({
    signature: 'POSITION(part STRING, text STRING[, from INT])',
    syntax: 'POSITION(part IN text [FROM start])',
    help: 'Where the part first is, counting from 1, or 0.',
    returns: INT,
    run: locate,
  }),
  define({
    signature: 'LOCATE(part STRING, text STRING[, from INT])',
    help: 'Where the part first is, counting from 1, or 0.',
    returns: INT,
    run: locate,
  }),
  define({
    signature: 'INSTR(text STRING, part STRING[, from INT[, occurrence INT]])',
    help: 'Where the part is, counting from 1, or 0. A negative start searches backwards.',
    returns: INT,
    run: positionOf,
  }),
  trimSyntax,
  trimmer('BTRIM', 'both ends', true, true),
  trimmer('LTRIM', 'the start', true, false),
  trimmer('RTRIM', 'the end', false, true),
  padder('LPAD', 'start', (text, padding) => padding + text),
  padder('RPAD', 'end', (text, padding) => text + padding),
  define({
    signature: 'LEFT(text STRING, count INT)',
    help: 'The first characters.',
    returns: shorterType,
    run: (text: string, count: number) => sliceCharacters(text, 0, Math.max(0, count)),
  }),
  define({
    signature: 'RIGHT(text STRING, count INT)',
    help: 'The last characters.',
    returns: shorterType,
    run: (text: string, count: number) => (count > 0 ? sliceCharacters(text, -count) : ''),
  }),
  define({
    signature: 'SUBSTRING(text STRING, start INT[, length INT]) ',
    aliases: ['SUBSTR'],
    help: 'A part, counting from 1, or from the end if the start is negative. Also (text FROM start FOR length).',
    returns: shorterType,
    run: substring,
  }),
  define({
    signature: 'OVERLAY(text STRING, placing STRING, start INT[, length INT])',
    syntax: 'OVERLAY(text PLACING other FROM start [FOR length])',
    help: 'Puts other text in the place of a part.',
    returns: STRING,
    run: overlay,
  }),
  define({
    signature: 'REPLACE(text STRING, part STRING, replacement STRING)',
    help: 'Replaces each occurrence of the part.',
    returns: STRING,
    run: (text: string, part: string, replacement: string) => text.replaceAll(part, () => replacement),
  }),
  define({
    signature: 'TRANSLATE(text STRING, from STRING, to STRING)',
    help: 'Replaces each character of `from` with the one at its position in `to`, or removes it.',
    returns: STRING,
    nullable: 'as-first',
    takesNulls: true,
    run: translate,
  }),
  define({
    signature: 'REPEAT(text STRING, count INT)',
    help: 'The text several times over.',
    returns: STRING,
    run: (text: string, count: number) => text.repeat(Math.max(0, count)),
  }),
  define({
    signature: 'REVERSE(text STRING)',
    help: 'The characters in reverse order.',
    returns: STRING,
    run: (text: string) => [...text].reverse().join(''),
  }),
  affixTest('STARTSWITH', 'starts', 'startsWith'),
  affixTest('ENDSWITH', 'ends', 'endsWith'),
  define({
    signature: 'SPLIT_INDEX(text STRING, separator STRING, index INT) | SPLIT_INDEX(text STRING, code INT, index INT)',
    help: 'One of the pieces between separators, counting from 0, or NULL.',
    returns: STRING,
    nullable: true,
    run: splitIndex,
  }),
  define({
    signature: 'ELT(index BIGINT, text STRING, …) | ELT(index BIGINT, bytes BYTES, …)',
    help: 'The value at the index, counting from 1, or NULL.',
    adapt: ([index, ...values], site) => [index, ...unify(site, values).args],
    returns: (args) => args[1].type,
    nullable: true,
    takesNulls: true,
    run: (index: Value, ...values: Value[]) => values[Number(index) - 1] ?? null,
  }),
  define({
    signature: 'PRINTF(format STRING[, value ANY, …])',
    help: "Formats values as Java's String.format does. NULL if they do not fit the format.",
    returns: STRING,
    nullable: true,
    takesNulls: true,
    prepare({ args }, env) {
      const types = args.slice(1).map((arg) => arg.type);
      return (format: string | null, ...values: Value[]) =>
        format === null ? null : printf(format, values, types, env.timeZone);
    },
  }),
];
