import { expressionKey, isDeterministic } from '../../expr/analysis.ts';
import type { CodeBuilder, ColumnReader } from '../../expr/codegen.ts';
import { type Call, column, type Expression } from '../../expr/expression.ts';

export interface SharingCode {
  codeOf(expression: Expression): string;
  /** Statements to run before each row. */
  readonly reset: string;
}

/** The calls that come more than once, by key. A call inside one of them counts once for all its copies. */
function repeatedCalls(expressions: readonly Expression[]): Map<string, Call> {
  const seen = new Set<string>();
  const repeated = new Map<string, Call>();
  function visit(node: Expression): void {
    if (node.kind !== 'call') return;
    const key = expressionKey(node);
    // A JSON function inside another is embedded as JSON, and not as the string that it gives.
    if (seen.has(key) && isDeterministic(node) && !node.name.startsWith('JSON')) repeated.set(key, node);
    else node.args.forEach(visit);
    seen.add(key);
  }
  expressions.forEach(visit);
  return repeated;
}

/** Generates expressions so that a call which they repeat is evaluated once, when it is first needed. */
export function sharingCode(
  code: CodeBuilder,
  expressions: readonly Expression[],
  readColumn: ColumnReader,
): SharingCode {
  const shared = [...repeatedCalls(expressions)].map(([key, call]) => ({ key, call, variable: code.variable() }));

  // A shared call stands as a column with a negative index.
  function withShared(node: Expression): Expression {
    if (node.kind !== 'call' || shared.length === 0) return node;
    const key = expressionKey(node);
    const index = shared.findIndex((each) => each.key === key);
    return index < 0 ? withSharedArguments(node) : column(-1 - index, node.type);
  }

  function withSharedArguments(call: Call): Call {
    return { ...call, args: call.args.map(withShared) };
  }

  function read(index: number, inPlace?: boolean): string {
    if (index >= 0) return readColumn(index, inPlace);
    const { call, variable } = shared[-1 - index];
    return `(${variable} === undefined ? (${variable} = ${code.expression(withSharedArguments(call), read)}) : ${variable})`;
  }

  return {
    codeOf: (expression) => code.expression(withShared(expression), read),
    reset: shared.map(({ variable }) => `${variable} = undefined;`).join(' '),
  };
}
