import { Cursor } from './parser/cursor.ts';
import { parseStatement, seesEnd } from './parser/statements.ts';
import type { Statement } from './syntax/statement.ts';
import type { Variables } from './syntax/variables.ts';

export type { Statement };

/** Parses one statement at a time, so that those before a syntax error can run. */
export function* parseScript(text: string, file?: string, variables?: Variables): Iterable<Statement> {
  const cursor = new Cursor(text, file, variables);
  for (;;) {
    while (cursor.isAhead(0, ';')) cursor.next();
    if (cursor.peek().kind === 'end') return;
    cursor.startStatement();
    const { at } = cursor;
    const { offset } = cursor.peek();
    const shape = parseStatement(cursor);
    if (!seesEnd(cursor)) throw cursor.unexpected('the end of the statement');
    yield { ...shape, at, text: text.slice(offset, cursor.endOffset), files: cursor.files };
  }
}
