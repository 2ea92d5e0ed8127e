import { acceptCompletion, autocompletion, type CompletionContext, closeBrackets } from '@codemirror/autocomplete';
import { defaultKeymap, history, historyKeymap } from '@codemirror/commands';
import { SQLDialect } from '@codemirror/lang-sql';
import { bracketMatching, HighlightStyle, syntaxHighlighting } from '@codemirror/language';
import { type Diagnostic, linter, lintGutter, lintKeymap } from '@codemirror/lint';
import type { Text } from '@codemirror/state';
import { EditorView, highlightActiveLine, keymap, lineNumbers } from '@codemirror/view';
import { tags } from '@lezer/highlight';
import { keywords } from '../../../engine/sql/syntax/keywords.ts';
import type { Completion, Problem, ScriptCheck } from '../../session/views.ts';
import { call } from '../server.ts';

interface EditorOptions {
  readonly parent: HTMLElement;
  readonly script: string;
  readonly onChange: (script: string) => void;
  readonly onChecked: (check: ScriptCheck) => void;
  readonly onRun: () => void;
}

const flinkSql = SQLDialect.define({ keywords: keywords().join(' ').toLowerCase(), identifierQuotes: '`' });
const colours = HighlightStyle.define([
  { tag: [tags.keyword, tags.typeName, tags.bool, tags.null], color: 'var(--keyword)' },
  { tag: tags.string, color: 'var(--good)' },
  { tag: tags.number, color: 'var(--warn)' },
  { tag: tags.comment, color: 'var(--muted)', fontStyle: 'italic' },
]);
const icons = {
  keyword: 'keyword',
  function: 'function',
  database: 'namespace',
  table: 'class',
  column: 'property',
  setting: 'constant',
};

async function completions(context: CompletionContext) {
  if (!context.explicit && !context.matchBefore(/[\w.]/)) return null;
  const cursor = { script: context.state.doc.toString(), position: context.pos };
  const completion = await call<Completion>('POST', '/console/sql/complete', cursor).catch(() => undefined);
  if (!completion) return null;
  const options = completion.candidates.map(({ text, kind, detail }) => {
    return { label: text, type: icons[kind], detail, boost: kind === 'column' || kind === 'table' ? 2 : 0 };
  });
  // The editor has put a closing quote after the cursor, and a quoted candidate brings its own.
  const quoted =
    /['`]/.test(cursor.script[completion.from]) && cursor.script[completion.from] === cursor.script[context.pos];
  return { from: completion.from, to: context.pos + Number(quoted), options, filter: !quoted };
}

function diagnosticOf({ message, hint, line, column, length }: Problem, text: Text): Diagnostic {
  const from = Math.min(text.length, text.line(Math.min(line, text.lines)).from + column - 1);
  return {
    from,
    to: Math.min(text.length, from + length),
    severity: 'error',
    message: hint ? `${message} ${hint}` : message,
  };
}

/** Tab takes a completion, and otherwise leaves the editor, so that the keyboard is never caught in it. */
export function createEditor({ parent, script, onChange, onChecked, onRun }: EditorOptions): EditorView {
  const check = async ({ state: { doc } }: EditorView) => {
    const answer = await call<ScriptCheck>('POST', '/console/sql/check', { script: doc.toString() }).catch(
      () => undefined,
    );
    if (answer) onChecked(answer);
    return answer?.problems.map((problem) => diagnosticOf(problem, doc)) ?? [];
  };
  const run = () => {
    onRun();
    return true;
  };
  const ownKeys = [
    { key: 'Mod-Enter', run },
    { key: 'Tab', run: acceptCompletion },
  ];
  return new EditorView({
    parent,
    doc: script,
    selection: { anchor: script.length },
    extensions: [
      lineNumbers(),
      lintGutter(),
      history(),
      highlightActiveLine(),
      bracketMatching(),
      closeBrackets(),
      flinkSql,
      syntaxHighlighting(colours),
      autocompletion({ override: [completions] }),
      linter(check, { delay: 300 }),
      keymap.of([...ownKeys, ...defaultKeymap, ...historyKeymap, ...lintKeymap]),
      EditorView.contentAttributes.of({ 'aria-label': 'SQL script' }),
      EditorView.updateListener.of(({ docChanged, state }) => docChanged && onChange(state.doc.toString())),
    ],
  });
}
