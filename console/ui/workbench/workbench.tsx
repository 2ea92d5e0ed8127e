import type { EditorView } from '@codemirror/view';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { ScriptCheck } from '../../session/views.ts';
import { type Tab, Tabs } from '../parts/basics.tsx';
import { Catalog } from './catalog.tsx';
import { createEditor } from './editor.ts';
import { Cost, Plan } from './plan.tsx';
import { type Cursor, Query } from './query.ts';
import { ResultChart, ResultSummary, Results } from './results.tsx';

const example = `-- Run executes the statement at the cursor, after the declarations above it.
SET 'table.exec.state.ttl' = '1 h';
CREATE TEMPORARY TABLE orders (
  product INT,
  amount INT,
  placed AS LOCALTIMESTAMP,
  WATERMARK FOR placed AS placed - INTERVAL '1' SECOND
) WITH (
  'connector' = 'datagen', 'rows-per-second' = '50',
  'fields.product.min' = '1', 'fields.product.max' = '6',
  'fields.amount.min' = '1', 'fields.amount.max' = '5'
);

SELECT CONCAT('Product ', CAST(product AS STRING)) AS name, COUNT(*) AS orders, SUM(amount) AS items
FROM orders
GROUP BY product;
`;

export function Workbench() {
  const holder = useRef<HTMLDivElement>(null);
  const editor = useRef<EditorView>(null);
  const query = useRef<Query>(null);
  const [, setPaint] = useState(0);
  const [check, setCheck] = useState<ScriptCheck>();
  const [view, setView] = useState<{ tab: string; cursor: Cursor }>({
    tab: 'Result',
    cursor: { script: '', position: 0 },
  });

  const repaint = () => setPaint((paint) => paint + 1);
  const cursorNow = (): Cursor => ({
    script: editor.current?.state.doc.toString() ?? '',
    position: editor.current?.state.selection.main.head ?? 0,
  });
  const stop = () => {
    query.current?.end('stopped');
    repaint();
  };
  const run = () => {
    stop();
    query.current = new Query();
    setView((earlier) => (earlier.tab === 'Chart' ? earlier : { ...earlier, tab: 'Result' }));
    void query.current.run(cursorNow(), repaint);
  };

  useEffect(() => {
    if (!holder.current) return undefined;
    editor.current = createEditor({
      parent: holder.current,
      script: localStorage.getItem('script') ?? example,
      onChange: (script) => localStorage.setItem('script', script),
      onChecked: setCheck,
      onRun: run,
    });
    editor.current.focus();
    addEventListener('pagehide', stop);
    return () => {
      removeEventListener('pagehide', stop);
      query.current?.end('stopped');
      editor.current?.destroy();
    };
  }, []);

  const current = query.current ?? undefined;
  const [problem] = check?.problems ?? [];
  const tabs: Tab[] = [
    { title: 'Result', content: () => <Results query={current} /> },
    { title: 'Chart', content: () => <ResultChart query={current} /> },
    { title: 'Plan', content: () => <Plan cursor={view.cursor} /> },
    { title: 'Cost', content: () => <Cost cursor={view.cursor} /> },
  ];
  return (
    <div class="workbench">
      <Catalog entries={check?.catalog} />
      <section class="card script">
        <header>
          <div class="actions">
            <button type="button" class="primary" onClick={run} aria-keyshortcuts="Control+Enter Meta+Enter">
              Run <kbd>{navigator.userAgent.includes('Mac') ? '⌘' : 'Ctrl'} Enter</kbd>
            </button>
            <button type="button" onClick={stop} disabled={current?.status !== 'running'}>
              Stop
            </button>
          </div>
          <small class="mistake" role="status">
            {problem && `Line ${problem.line}: ${problem.message} ${problem.hint ?? ''}`}
          </small>
        </header>
        <div class="editor" ref={holder} />
      </section>
      <Tabs
        tabs={tabs}
        chosen={view.tab}
        onChoose={(tab) => setView({ tab, cursor: cursorNow() })}
        aside={current && <ResultSummary query={current} />}
      />
    </div>
  );
}
