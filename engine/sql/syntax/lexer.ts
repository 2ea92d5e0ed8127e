import type { Place } from '../../support/errors.ts';

export type TokenKind =
  | 'word'
  | 'quoted-name'
  | 'string'
  | 'unicode-string'
  | 'bytes'
  | 'number'
  | 'symbol'
  | 'comment'
  /** Text that is no token, such as a string that never closes. */
  | 'invalid'
  | 'end';

export interface Token {
  readonly kind: TokenKind;
  /** As it was written. */
  readonly text: string;
  /** A word in upper case, quoted text without its quotes, or what is wrong with an invalid token. */
  readonly value: string;
  readonly offset: number;
  readonly at: Place;
  /** Set when variables were filled in. Only `at` then has the length that was written. */
  readonly isFilled?: boolean;
}

type Lexeme = Pick<Token, 'kind' | 'value'> & { readonly end: number };

const space = /\s*/y;
/** The slashes of a URL that is not in quotes, as in `SET key=s3://bucket`, start no comment. */
const lineComment = /(?:--|(?<![:/])\/\/)[^\r\n]*/y;
const word = /[A-Za-z_$\u00a1-\u1fff\u3040-\ud7ff\uf900-\ufaff][\w$\u00a1-\u1fff\u3040-\ud7ff\uf900-\ufaff]*/y;
const number = /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y;
const symbol = /<=>|<>|!=|<=|>=|=>|\|\||[-+*/%=<>()[\]{},;.?|^:]/y;
const stringPrefix = /(?:[xXnN]|[uU]&|_UTF-?(?:8|16LE|16))?'/y;
const lineBreak = /\r\n?|\n/g;

function matchAt(pattern: RegExp, text: string, offset: number): string | undefined {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0];
}

/** Reads up to the closing quote. A doubled quote stands for itself. */
function quoted(text: string, start: number, quote: string, kind: TokenKind): Lexeme {
  let close = text.indexOf(quote, start);
  while (close >= 0 && text[close + 1] === quote) close = text.indexOf(quote, close + 2);
  if (close < 0) return { kind: 'invalid', value: `This ${quote} is never closed.`, end: text.length };
  return { kind, value: text.slice(start, close).replaceAll(quote + quote, quote), end: close + 1 };
}

function lexemeAt(text: string, offset: number, inHint: boolean): Lexeme {
  const plain = (kind: TokenKind, value: string): Lexeme => ({ kind, value, end: offset + value.length });
  if (text.startsWith('/*+', offset)) return plain('symbol', '/*+');
  if (inHint && text.startsWith('*/', offset)) return plain('symbol', '*/');
  if (text.startsWith('/*', offset)) {
    const close = text.indexOf('*/', offset + 2);
    if (close < 0) return { kind: 'invalid', value: 'This comment is never closed.', end: text.length };
    return plain('comment', text.slice(offset, close + 2));
  }
  const comment = matchAt(lineComment, text, offset);
  if (comment) return plain('comment', comment);
  if (text[offset] === '`') return quoted(text, offset + 1, '`', 'quoted-name');
  const opening = matchAt(stringPrefix, text, offset)?.toUpperCase();
  if (opening) {
    const kind = opening === "X'" ? 'bytes' : opening === "U&'" ? 'unicode-string' : 'string';
    return quoted(text, offset + opening.length, "'", kind);
  }
  const name = matchAt(word, text, offset);
  if (name) return { kind: 'word', value: name.toUpperCase(), end: offset + name.length };
  const digits = matchAt(number, text, offset);
  if (digits) return plain('number', digits);
  const mark = matchAt(symbol, text, offset);
  if (mark) return plain('symbol', mark);
  const character = String.fromCodePoint(text.codePointAt(offset) ?? 0);
  return { kind: 'invalid', value: `The character ${character} has no meaning here.`, end: offset + character.length };
}

/** Splits any text into tokens, the last of kind `end`. It never throws, so an editor can use it on unfinished SQL. */
export function* tokenize(text: string, file?: string): Generator<Token> {
  let line = 0;
  let lineStart = 0;
  let lineText = '';
  let nextLineStart = 0;
  const placeAt = (offset: number, length: number): Place => {
    while (offset >= nextLineStart) {
      lineBreak.lastIndex = nextLineStart;
      const found = lineBreak.exec(text);
      line++;
      lineStart = nextLineStart;
      lineText = text.slice(lineStart, found?.index);
      nextLineStart = found ? found.index + found[0].length : Number.POSITIVE_INFINITY;
    }
    return { file, line, column: offset - lineStart + 1, length, text: lineText };
  };

  let inHint = false;
  let end = 0;
  for (;;) {
    const offset = end + (matchAt(space, text, end) ?? '').length;
    if (offset >= text.length) break;
    const lexeme = lexemeAt(text, offset, inHint);
    const { kind, value } = lexeme;
    end = lexeme.end;
    if (kind === 'symbol' && (value === '/*+' || value === '*/')) inHint = value === '/*+';
    yield { kind, value, text: text.slice(offset, end), offset, at: placeAt(offset, end - offset) };
  }
  yield { kind: 'end', value: '', text: '', offset: end, at: placeAt(end, 1) };
}
