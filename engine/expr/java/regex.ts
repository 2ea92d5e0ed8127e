import { FreshetError, messageOf } from '../../support/errors.ts';
import { quoted } from '../../types/text.ts';
import { mayExplode, safeLengthOf, withTimeLimit } from './match-guard.ts';
import {
  type CharacterSet,
  complement,
  escaped,
  intersection,
  lineTerminators,
  namedClass,
  patternOf,
  range,
  union,
} from './regex-classes.ts';

/** A Java regular expression, as JavaScript runs it. */
export interface JavaRegex {
  /** It has the flag `g`, so set `lastIndex` before `exec` or `test`. */
  readonly regex: RegExp;
  /** The index in a match of each of the pattern's groups, group 0 included. */
  readonly groups: readonly number[];
  /** As it was written. */
  readonly pattern: string;
  /** Matching a longer text than this may be slow, so every match goes through `withTimeLimit`. */
  readonly safeLength: number;
}

/** A pattern that Java refuses too. */
export class PatternSyntaxError extends FreshetError {}

const controlEscapes: Readonly<Record<string, number>> = { t: 9, n: 10, r: 13, f: 12, a: 7, e: 27 };
const wordCharacter = '[\\p{L}\\p{Nd}_]';
const boundary = `(?:(?<=${wordCharacter})(?!${wordCharacter})|(?<!${wordCharacter})(?=${wordCharacter}))`;
const depthMax = 200;

/**
 * Translates a pattern piece by piece. Atomic groups need groups of their own, so each group is first written
 * as `(#id#` and each reference as `\#id#`, and they are numbered at the end. No other `#` is ever written.
 */
class Translator {
  readonly #source: string;
  #at = 0;
  #flags = '';
  #groupCount = 0;
  #atomicCount = 0;
  #depth = 0;
  readonly #risk = { explodes: false, wildcards: 0 };
  readonly #names = new Map<string, number>();

  constructor(source: string) {
    this.#source = source;
  }

  translate(): JavaRegex {
    const marked = this.#alternatives();
    if (this.#at < this.#source.length) throw this.#fault("a ')' has no '('");
    const ids = ['0', ...Array.from(marked.matchAll(/\(#(\w+)#/g), (match) => match[1])];
    const reference = (_: string, id: string) => (ids.includes(id) ? `(?:\\${ids.indexOf(id)})` : '[]');
    const pattern = marked.replace(/\(#\w+#/g, '(').replace(/\\#(\w+)#/g, reference);
    const groups = Array.from({ length: this.#groupCount + 1 }, (_, group) => ids.indexOf(String(group)));
    try {
      return { regex: new RegExp(pattern, 'gu'), groups, pattern: this.#source, safeLength: safeLengthOf(this.#risk) };
    } catch (error) {
      throw this.#fault(messageOf(error).split(': ').at(-1)?.toLowerCase() ?? '');
    }
  }

  #alternatives(): string {
    let pattern = '';
    for (this.#skipComments(); this.#at < this.#source.length && !this.#sees(')'); this.#skipComments()) {
      if (this.#take(/\|/y)) pattern += '|';
      else pattern += this.#quotation() ?? this.#quantified(this.#at, this.#atom());
    }
    return pattern;
  }

  /** A quantifier after \Q…\E applies to its last character. */
  #quotation(): string | undefined {
    const atoms = this.#quotedCodes()?.map((code) => this.#literal(code));
    return atoms && atoms.slice(0, -1).join('') + this.#quantified(this.#at, atoms.at(-1) ?? '');
  }

  #quotedCodes(): number[] | undefined {
    const text = this.#take(/\\Q(.*?)(?:\\E|$)/sy)?.[1];
    return text === undefined ? undefined : Array.from(text, (character) => character.codePointAt(0) ?? 0);
  }

  #quantified(start: number, atom: string): string {
    const written = this.#source.slice(start, this.#at);
    this.#skipComments();
    const match = this.#take(/([*+?]|\{\d+(?:,\d*)?\})([?+]?)/y);
    if (match === null) return atom;
    const repeatsOften = /^[*+]|,\}|\d\d/.test(match[1]);
    this.#risk.explodes ||= repeatsOften && mayExplode(written);
    if (repeatsOften && written === '.') this.#risk.wildcards++;
    const repeated = `(?:${atom})${match[1]}`;
    return match[2] === '+' ? this.#atomic(repeated) : repeated + match[2];
  }

  #atomic(pattern: string): string {
    const id = `atomic${this.#atomicCount++}`;
    return `(?:(?=(#${id}#${pattern}))\\#${id}#)`;
  }

  #atom(): string {
    const code = this.#nextCode();
    const terminators = this.#has('d') ? '\\n' : lineTerminators;
    switch (String.fromCodePoint(code)) {
      case '(':
        return this.#nested(() => this.#group());
      case '[':
        return patternOf(this.#nested(() => this.#class()));
      case '.':
        return this.#has('s') ? '[^]' : `[^${terminators}]`;
      case '^':
        return this.#has('m') ? `(?<![^${terminators}])(?!$|(?<=\\r)\\n)` : '^';
      case '$':
        return this.#has('m') ? `(?![^${terminators}]|(?<=\\r)\\n)` : this.#end();
      case '\\':
        return this.#escapeAtom();
      case '*':
      case '+':
      case '?':
      case '{':
        throw this.#fault(`'${String.fromCodePoint(code)}' repeats nothing`);
      default:
        return this.#literal(code);
    }
  }

  #nested<T>(read: () => T): T {
    if (++this.#depth > depthMax) throw this.#fault(`it is nested deeper than the limit of ${depthMax} levels`);
    const result = read();
    this.#depth--;
    return result;
  }

  /** The end, or just before a last line break. */
  #end(): string {
    return this.#has('d') ? '(?=\\n?$)' : `(?=(?:\\r\\n|[${lineTerminators}])?$)(?!(?<=\\r)\\n)`;
  }

  #group(): string {
    const outerFlags = this.#flags;
    const flags = this.#take(/\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/y);
    if (flags) this.#flags = [...(this.#flags + flags[1])].filter((flag) => !flags[2]?.includes(flag)).join('');
    if (flags?.[3] === ')') return '';
    let opening = flags ? '?:' : this.#take(/\?(?:<?[=!]|>)/y)?.[0];
    if (opening === undefined) {
      opening = `#${++this.#groupCount}#`;
      const name = this.#take(/\?<([a-zA-Z][a-zA-Z\d]*)>/y)?.[1];
      if (name) this.#names.set(name, this.#groupCount);
    }
    const inside = this.#alternatives();
    if (!this.#take(/\)/y)) throw this.#fault("a '(' is never closed");
    this.#flags = outerFlags;
    return opening === '?>' ? this.#atomic(inside) : `(${opening}${inside})`;
  }

  #escapeAtom(): string {
    const first = this.#take(/[1-9]/y)?.[0];
    if (first) {
      let group = Number(first);
      while (/\d/.test(this.#source[this.#at] ?? '') && group * 10 + Number(this.#source[this.#at]) <= this.#groupCount)
        group = group * 10 + Number(this.#source[this.#at++]);
      return `\\#${group}#`;
    }
    const name = this.#take(/k<(\w+)>/y)?.[1];
    if (name && !this.#names.has(name)) throw this.#fault(`there is no group named ${name}`);
    if (name) return `\\#${this.#names.get(name)}#`;
    const lineBreak = '(?:\\r\\n|[\\n-\\r\\x85\\u2028\\u2029])';
    const special: Record<string, string> = {
      A: '^',
      z: '$',
      Z: this.#end(),
      b: boundary,
      B: `(?!${boundary})`,
      R: lineBreak,
    };
    const letter = this.#take(/[AzZbBR]/y)?.[0];
    if (letter) return special[letter];
    const member = this.#escapeMember();
    return typeof member === 'number' ? this.#literal(member) : patternOf(member);
  }

  /** What follows a backslash, where it stands for a character or a class. */
  #escapeMember(): number | CharacterSet {
    const shorthand = this.#take(/[dwshv]/iy)?.[0];
    if (shorthand) return this.#named(shorthand.toLowerCase(), shorthand < 'a');
    const property = this.#take(/(p)(?:\{([^}]+)\}|(\w))/iy);
    if (property) return this.#named(property[2] ?? property[3], property[1] === 'P');
    const pair = this.#take(/u([dD][89abAB]\p{AHex}{2})\\u([dD][c-fC-F]\p{AHex}{2})/uy);
    if (pair) return String.fromCharCode(Number(`0x${pair[1]}`), Number(`0x${pair[2]}`)).codePointAt(0) ?? 0;
    const hex = this.#take(/x(\p{AHex}{2})|x\{(10\p{AHex}{4}|0?\p{AHex}{1,5})\}|u(\p{AHex}{4})/uy);
    if (hex) return Number(`0x${hex[1] ?? hex[2] ?? hex[3]}`);
    const octal = this.#take(/0([0-3][0-7]{2}|[0-7]{1,2})/y)?.[1];
    if (octal) return Number(`0o${octal}`);
    if (this.#take(/c/y)) return this.#nextCode() ^ 64;
    const letter = this.#take(/[a-z\d]/iy)?.[0];
    if (letter === undefined) return this.#nextCode();
    if (letter in controlEscapes) return controlEscapes[letter];
    throw 'GNX'.includes(letter) ? this.#unsupported(`\\${letter}`) : this.#fault(`\\${letter} is no escape`);
  }

  #named(name: string, negated: boolean): CharacterSet {
    const eitherCase: Record<string, string> = { Lower: 'Alpha', Upper: 'Alpha', Lu: 'LC', Ll: 'LC' };
    const folded = this.#has('i') && Object.hasOwn(eitherCase, name) ? eitherCase[name] : name;
    const set = namedClass(folded, this.#has('U'));
    if (set === undefined) throw this.#unsupported(`\\p{${name}}`);
    return negated ? complement(set) : set;
  }

  #class(): CharacterSet {
    const negated = this.#take(/\^/y) !== null;
    const operands: CharacterSet[][] = [[]];
    // A bracket that comes first is a member.
    for (let first = true; first || !this.#take(/\]/y); first = false) {
      if (this.#take(/&&/y)) operands.push([]);
      else operands[operands.length - 1].push(this.#classMember());
      this.#skipComments();
    }
    const sets = operands.filter((members) => members.length > 0).map(union);
    if (sets.length === 0) throw this.#fault('a class is empty');
    return negated ? complement(sets.reduce(intersection)) : sets.reduce(intersection);
  }

  #classMember(): CharacterSet {
    if (this.#take(/\[/y)) return this.#nested(() => this.#class());
    const codes = this.#quotedCodes();
    if (codes) return union(codes.map((code) => this.#range(code, code)));
    const next = () => (this.#take(/\\/y) ? this.#escapeMember() : this.#nextCode());
    const low = next();
    if (typeof low !== 'number') return low;
    const high = this.#take(/-(?![[\]])/y) ? next() : low;
    if (typeof high !== 'number' || high < low) throw this.#fault('a range runs backwards');
    return this.#range(low, high);
  }

  #range(low: number, high: number): CharacterSet {
    if (!this.#has('i')) return range(low, high, 'exact');
    return range(low, high, this.#has('u') || this.#has('U') ? 'unicode' : 'ascii');
  }

  #literal(code: number): string {
    return this.#has('i') ? patternOf(this.#range(code, code)) : escaped(code);
  }

  #nextCode(): number {
    const code = this.#source.codePointAt(this.#at);
    if (code === undefined) throw this.#fault('it ends too early');
    this.#at += code > 0xffff ? 2 : 1;
    return code;
  }

  #skipComments(): void {
    if (this.#has('x')) this.#take(/(?:[ \t-\r]|#.*)+/y);
  }

  #has(flag: string): boolean {
    return this.#flags.includes(flag);
  }

  #sees(text: string): boolean {
    return this.#source.startsWith(text, this.#at);
  }

  #take(sticky: RegExp): RegExpExecArray | null {
    sticky.lastIndex = this.#at;
    const match = sticky.exec(this.#source);
    if (match) this.#at = sticky.lastIndex;
    return match;
  }

  #fault(reason: string): FreshetError {
    return new PatternSyntaxError(`${quoted(this.#source)} is not a valid regular expression: ${reason}.`, {
      hint: 'Put a backslash before a mark that should stand for itself.',
    });
  }

  #unsupported(construct: string): FreshetError {
    return new FreshetError(`${construct} is not supported in a regular expression.`, {
      hint: 'Use a script such as \\p{IsGreek}, a category such as \\p{Lu}, or a range of characters.',
    });
  }
}

export function compileJavaRegex(pattern: string): JavaRegex {
  return new Translator(pattern).translate();
}

/** Tests whether all of a text matches, as Java's Matcher.matches does. */
export function wholeMatcher(pattern: string, flags = ''): (text: string) => boolean {
  const compiled = { ...compileJavaRegex(`\\A(?${flags}:${pattern})\\z`), pattern };
  return (text) => withTimeLimit(compiled, text, () => text.search(compiled.regex) === 0);
}

/** As Java's String.split: a limit of 0 drops empty pieces at the end, and any other caps their number. */
export function splitByRegex(text: string, compiled: JavaRegex, limit = 0): string[] {
  const { regex } = compiled;
  const pieces: string[] = [];
  let start = 0;
  regex.lastIndex = 0;
  for (const match of withTimeLimit(compiled, text, () => [...text.matchAll(regex)])) {
    if (pieces.length === limit - 1) break;
    if (match.index === 0 && match[0] === '') continue;
    pieces.push(text.slice(start, match.index));
    start = match.index + match[0].length;
  }
  if (pieces.length === 0) return [text];
  pieces.push(text.slice(start));
  while (limit === 0 && pieces.at(-1) === '') pieces.pop();
  return pieces;
}
