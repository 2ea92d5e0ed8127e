import { FreshetError, invariant, unreachable } from '../support/errors.ts';
import { SourceBuilder } from '../support/source-builder.ts';
import type { Value } from '../types/value.ts';
import type { Call, Environment, Expression } from './expression.ts';
import type { FunctionEntry, Implementation, Scope } from './function-entry.ts';
import { findFunction } from './functions/catalog.ts';

/**
 * Gives the JavaScript expression that reads a column, such as `row[2]`. It may be evaluated more than once.
 * With `inPlace`, an `InPlace` may stand for the value.
 */
export type ColumnReader = (index: number, inPlace?: boolean) => string;

/**
 * Builds a function that evaluates expressions:
 *
 *     const code = new CodeBuilder(env);
 *     const price = code.expression(expression, (index) => `row[${index}]`);
 *     const priceOf = code.build<(row: Row) => Value>('row', `return ${price};`);
 */
export class CodeBuilder extends SourceBuilder {
  readonly #env: Environment;

  constructor(env: Environment) {
    super();
    this.#env = env;
  }

  /** A JavaScript expression for the value, which is `null` for NULL. It is safe as an operand of any operator. */
  expression(expression: Expression, column: ColumnReader = (index) => `row[${index}]`): string {
    const scope: Scope = {
      env: this.#env,
      constant: (value) => this.constant(value),
      variable: () => this.variable(),
      code: (node) => this.#code(node, scope, column),
      inPlace: (node) => (node.kind === 'column' ? column(node.index, true) : scope.code(node)),
      strict: (args, body, codeOfFirst = scope.code) => this.#strict(args, body, scope, codeOfFirst),
      located: (call, run) => this.constant(located(call, run)),
    };
    return scope.code(expression);
  }

  #code(node: Expression, scope: Scope, column: ColumnReader): string {
    switch (node.kind) {
      case 'column':
        return column(node.index);
      case 'literal':
        return this.#literal(node.value);
      case 'field':
        return scope.strict([node.row], (row) => `${row}[${node.index}]`);
      case 'call':
        return `(${this.#emitterOf(node)(node, scope)})`;
      default:
        return unreachable(node);
    }
  }

  #emitterOf(call: Call): NonNullable<FunctionEntry['emit']> {
    const entry = call.own ? userFunctionOf(call, this.#env) : findFunction(call.name);
    if (entry?.awaited) {
      const hint = "Call it in a view's SELECT list.";
      throw new FreshetError(`The async function ${call.name} cannot be used in this place.`, { at: call.at, hint });
    }
    invariant(entry?.emit, `${call.name} has code`);
    return entry.emit;
  }

  #literal(value: Value): string {
    if (value === null || typeof value === 'boolean') return String(value);
    // A number's spelling is the engine's own, and inline it lets V8 specialise arithmetic.
    return typeof value === 'number' && !Object.is(value, -0) ? `(${value})` : this.constant(value);
  }

  #strict(
    args: readonly Expression[],
    body: (...values: string[]) => string,
    scope: Scope,
    codeOfFirst: Scope['code'],
  ): string {
    const checks: string[] = [];
    const values = args.map((arg, position) => {
      if (arg.kind === 'literal' && arg.value !== null) return scope.code(arg);
      const variable = this.variable();
      checks.push(`(${variable} = ${position === 0 ? codeOfFirst(arg) : scope.code(arg)}) === null`);
      return variable;
    });
    return checks.length === 0 ? `(${body(...values)})` : `(${checks.join(' || ')} ? null : (${body(...values)}))`;
  }
}

function located({ at, name }: Call, run: Implementation): Implementation {
  return (...args) => {
    try {
      return run(...args);
    } catch (error) {
      if (error instanceof FreshetError) throw error.withDefaults({ at });
      if (!(error instanceof RangeError)) throw error;
      const hint = 'Check the sizes that it is given.';
      throw new FreshetError(`The result of ${name} is too large: ${error.message}.`, { at, hint, cause: error });
    }
  };
}

export function userFunctionOf({ name, at }: Pick<Call, 'name' | 'at'>, env: Environment): FunctionEntry {
  const entry = env.functions?.get(name);
  if (entry) return entry;
  throw new FreshetError(`The function ${name} is not registered where the job runs.`, {
    at,
    hint: 'Register it before the job starts. If an edit has removed it, keep it registered for one more deploy.',
  });
}
