import { keywords } from '../../engine/sql/syntax/keywords.ts';
import { type Token, tokenize } from '../../engine/sql/syntax/lexer.ts';
import { widthOf } from '../output/fit.ts';
import { printable } from '../terminal.ts';
import { type Draft, graphemesOf } from './draft.ts';
import { type ScreenContent, type Style, styled } from './screen.ts';

const prompts = { first: 'freshet> ', further: '      -> ' };
const keywordSet = new Set(keywords());

function styleOf({ kind, value, text }: Token): Style | undefined {
  if (kind === 'word') return keywordSet.has(value) ? 'blue' : undefined;
  if (kind === 'number') return 'magenta';
  if (kind === 'comment') return 'dim';
  if (kind === 'quoted-name') return 'cyan';
  return text.includes("'") ? 'green' : undefined;
}

/** The draft, highlighted and wrapped, with its prompts. */
export function renderDraft({ text, cursor: offset }: Draft, columns: number): Required<ScreenContent> {
  const styles = new Array<Style | undefined>(text.length);
  for (const token of tokenize(text)) styles.fill(styleOf(token), token.offset, token.offset + token.text.length);

  const rows: { style: Style | undefined; text: string }[][] = [[{ style: 'bold', text: prompts.first }]];
  let column = prompts.first.length;
  let cursor: ScreenContent['cursor'];
  const startRow = (prompt: string) => {
    rows.push([{ style: 'dim', text: prompt }]);
    column = prompt.length;
  };
  for (const { segment, index } of graphemesOf(text)) {
    const shown = segment === '\t' ? '  ' : segment === '\n' ? '' : printable(segment);
    if (column + widthOf(shown) > columns) startRow('');
    if (index === offset) cursor = { row: rows.length - 1, column };
    const runs = rows[rows.length - 1];
    if (runs[runs.length - 1].style === styles[index]) runs[runs.length - 1].text += shown;
    else runs.push({ style: styles[index], text: shown });
    column += widthOf(shown);
    if (segment === '\n') startRow(prompts.further);
  }
  const lines = rows.map((runs) => runs.map((run) => styled(run.style, run.text)).join(''));
  return { lines, cursor: cursor ?? { row: rows.length - 1, column } };
}
