// Turns a user's function into an entry like a built-in one's. Its code sees values as js-values.ts describes them.

import { FreshetError, type Place } from '../support/errors.ts';
import { copyOf } from '../support/plain-data.ts';
import { undoably } from '../support/undo.ts';
import { emitted, userFault } from '../support/user-code.ts';
import type { DataType, Field } from '../types/data-type.ts';
import { fromJsValue, toJsValue } from '../types/js-values.ts';
import { arrayType } from '../types/kinds.ts';
import { bareTypeName } from '../types/text.ts';
import type { Row, Value } from '../types/value.ts';
import type { UserCollector } from './aggregates/collector.ts';
import type { AsyncPolicy } from './async/options.ts';
import { castTo } from './cast.ts';
import type { Environment } from './expression.ts';
import type { CallSite, FunctionEntry } from './function-entry.ts';
import { compileKey } from './key.ts';

type Code = (...args: unknown[]) => unknown;

export interface UserSignature {
  /** In upper case. */
  readonly name: string;
  readonly parameters: readonly DataType[];
  readonly returns: DataType;
  /** Where the function was registered. */
  readonly at: Place | undefined;
}

export interface AggregateCode {
  readonly createAccumulator: Code;
  readonly accumulate: Code;
  readonly retract?: Code;
  readonly merge: Code;
  readonly getValue: Code;
}

/** The ways into and out of one function's code. */
class Boundary {
  readonly #signature: UserSignature;

  constructor(signature: UserSignature) {
    this.#signature = signature;
  }

  /** A NULL meets a parameter that is NOT NULL, so the function is not called. */
  skips(values: Row): boolean {
    return values.some((value, i) => value === null && !this.#signature.parameters[i].nullable);
  }

  /** Undefined when the call is skipped. */
  argumentsOf(values: Row): unknown[] | undefined {
    const { parameters } = this.#signature;
    if (this.skips(values)) return undefined;
    return values.map((value, i) => copyOf(toJsValue(value, parameters[i]), 'argument', 'kept'));
  }

  resultOf(value: unknown, { timeZone }: Environment): Value {
    const { name, returns } = this.#signature;
    if (value instanceof Promise) {
      value.catch(() => {});
      throw new FreshetError(`${name} returned a promise.`, { hint: 'Declare it with asyncScalarFunction.' });
    }
    return fromJsValue(copyOf(value, 'result', 'lenient'), returns, { path: `The result of ${name}`, timeZone });
  }

  fault(error: unknown): FreshetError {
    return userFault(error, `The function ${this.#signature.name}`, this.#signature.at);
  }

  guard<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw this.fault(error);
    }
  }
}

function baseEntry({ name, parameters, returns }: UserSignature): FunctionEntry {
  function fitted(site: CallSite, index: number) {
    try {
      return castTo(
        site.args[index],
        { ...parameters[index], nullable: site.types[index].nullable },
        'assign',
        site.at,
      );
    } catch (error) {
      throw error instanceof FreshetError ? site.mismatch() : error;
    }
  }
  return {
    name,
    signature: `${name}(${parameters.map(bareTypeName).join(', ')})`,
    help: 'A user function.',
    resolve(site) {
      if (site.args.length !== parameters.length) throw site.mismatch();
      const maySkip = parameters.some((type, i) => !type.nullable && site.types[i].nullable);
      const args = parameters.map((_, i) => fitted(site, i));
      return site.call(args, returns, returns.nullable || maySkip);
    },
  };
}

export function scalarEntry(signature: UserSignature, code: Code): FunctionEntry {
  const boundary = new Boundary(signature);
  return {
    ...baseEntry(signature),
    emit(call, scope) {
      const run = (...values: Value[]) => {
        const args = boundary.argumentsOf(values);
        return args ? boundary.guard(() => boundary.resultOf(code(...args), scope.env)) : null;
      };
      return `${scope.constant(run)}(${call.args.map((arg) => scope.code(arg)).join(', ')})`;
    },
  };
}

/** It computes an array of rows, which the binder unnests. */
export function tableEntry(signature: Omit<UserSignature, 'returns'>, fields: readonly Field[], code: Code) {
  const returns = arrayType({ kind: 'ROW', fields, nullable: false });
  const rowsOf = (...args: unknown[]) =>
    Array.from(emitted(code(...args) as Iterable<unknown>), (row) => copyOf(row, 'row', 'lenient'));
  return { ...scalarEntry({ ...signature, returns }, rowsOf), isTable: true } satisfies FunctionEntry;
}

export function asyncEntry(signature: UserSignature, code: Code, policy: Partial<AsyncPolicy>): FunctionEntry {
  const { name, parameters } = signature;
  const boundary = new Boundary(signature);
  const awaited: FunctionEntry['awaited'] = {
    policy,
    code: (env) => ({
      call: (values) => code(...(boundary.argumentsOf(values) ?? [])),
      resultOf: (answer) => boundary.resultOf(answer, env),
      onTimeout(_values, sentence) {
        throw new FreshetError(`${name} ${sentence}`, { hint: 'Raise its timeout.' });
      },
      keyOf: compileKey(
        parameters.map((type) => ({ ...type, nullable: true })),
        [...parameters.keys()],
      ),
    }),
    skips: (values) => boundary.skips(values),
    fault: (error) => boundary.fault(error),
  };
  return { ...baseEntry(signature), awaited };
}

/** The store is a list of the one accumulator. A function that returns nothing has changed it in place. */
export function aggregateEntry(signature: UserSignature, code: AggregateCode): FunctionEntry {
  const boundary = new Boundary(signature);
  const create = () => boundary.guard(() => [copyOf(code.createAccumulator(), 'accumulator')]);

  function change(store: unknown[], method: 'accumulate' | 'retract' | 'merge', args: unknown[] | undefined) {
    if (!args) return undefined;
    const step = (accumulator: unknown) => {
      const next = code[method]?.(accumulator, ...copyOf(args, 'argument', 'lenient'));
      return next === undefined ? accumulator : next;
    };
    return boundary.guard(() => undoably(store[0], step, (next) => store.splice(0, 1, next)));
  }

  const add = (store: unknown[], values: Row) => change(store, 'accumulate', boundary.argumentsOf(values));

  /** A row that was set aside must not be retracted. It is known by failing again, both alone and after the other rows. */
  function retract(store: unknown[], values: Row) {
    const args = boundary.argumentsOf(values);
    try {
      add(create(), values);
    } catch {
      const trial = [copyOf(store[0], 'accumulator', 'lenient')];
      change(trial, 'retract', args);
      change(trial, 'accumulate', args);
    }
    return change(store, 'retract', args);
  }

  const collector = (env: Environment, retracts: boolean): UserCollector<unknown[]> => {
    if (retracts && !code.retract) {
      throw new FreshetError(`${signature.name} has no retract method, and this query takes rows out of it again.`, {
        at: signature.at,
        hint: 'Add retract(accumulator, …), which undoes accumulate.',
      });
    }
    return {
      keepsNulls: true,
      mayThrow: true,
      create,
      add,
      retract,
      merge: (store, [other]) => change(store, 'merge', [copyOf(other, 'accumulator')]),
      result: ([accumulator]) => boundary.guard(() => boundary.resultOf(code.getValue(accumulator), env)),
    };
  };
  return { ...baseEntry(signature), collector };
}
